import type { Feature } from '../../kernel/declarations/feature.js';
import type { Kernel } from '../../kernel/kernel.js';
import { DatabaseUsers } from '../../kernel/user-sources/database-users.js';
import { ImportRun } from './import-run.js';
import { addImportCommand } from './import.command.js';
import {
  checkImportOptions,
  withOptionNames,
  type ImportOptions,
  type ImportReport,
  type ImportSource,
} from './options/import.options.js';
import {
  createImportTables,
  forgetBaseline,
  IMPORT_SCHEMA,
  recordDeletion,
} from './storing/import.tables.js';

export interface ImportTypes {
  methods: {
    /**
     * Adds users to the database with their ids, hashes, locks and authenticators. Adding runs no hook. A user who is
     * there is changed only with `update`.
     */
    importUsers(source: ImportSource, options?: ImportOptions): Promise<ImportReport>;
  };
}

/** Taking users over from another system. */
export const userImport: Feature<Kernel, ImportTypes> = {
  migrations: { [IMPORT_SCHEMA]: createImportTables },
  create: (kernel) => kernel,
  extension: () => ({
    beforeUserIsDeleted: recordDeletion,
    afterUserIsDeleted: (db, { id }) => forgetBaseline(db, id),
  }),
  methods: {
    async importUsers(kernel, source, options = {}) {
      checkImportOptions(options);
      const otherStores = kernel.users.stores().filter((store) => !(store instanceof DatabaseUsers));
      return new ImportRun(kernel, source, options, { otherStores, reword: withOptionNames }).run();
    },
  },
  commands: addImportCommand,
};
