import type { Feature } from '../../kernel/declarations/feature.js';
import type { Kernel } from '../../kernel/kernel.js';
import { DatabaseUsers } from '../../kernel/user-sources/database-users.js';
import { importUsers, type ImportOptions, type ImportReport, type ImportSource } from './import-users.js';
import { addImportCommand } from './import.command.js';

export interface ImportTypes {
  methods: {
    /** Adds users to the database with their ids and hashes. No hook runs, and no user who is there is changed. */
    importUsers(source: ImportSource, options?: ImportOptions): Promise<ImportReport>;
  };
}

/** Taking users over from another system. */
export const userImport: Feature<Kernel, ImportTypes> = {
  create: (kernel) => kernel,
  methods: {
    importUsers({ database, users }, source, options = {}) {
      const files = users.stores().filter((store) => !(store instanceof DatabaseUsers));
      return importUsers(database, source, options, files);
    },
  },
  commands: addImportCommand,
};
