import { resolve } from 'node:path';
import type { Command } from 'commander';
import { memoryStore, requirePeers, systemClock } from '../../../../core/src/kit.js';
import { ABSENT_ENGINE } from '../../kernel/database/absent.js';
import { Database } from '../../kernel/database/database.js';
import { note, type Needs } from '../../kernel/declarations/command-line.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import { Issuer, migrationsOf } from '../../kernel/declarations/issuer.js';
import { IssuerLog } from '../../kernel/errors/issuer.log.js';
import { Kernel } from '../../kernel/kernel.js';
import { isKeySecret } from '../../kernel/options/rules.js';
import { resolveSettings } from '../../kernel/options/settings.js';
import { FileUsers } from '../../kernel/user-sources/file-users.js';
import { openDatabase, openUnchanged, placeOf } from './data-place.js';

function readKeySecrets(): string[] {
  const secrets = (process.env.KEY_SECRET ?? '')
    .split(',')
    .map((secret) => secret.trim())
    .filter(Boolean);
  if (!secrets.every(isKeySecret.test)) throw new Error(`KEY_SECRET must be ${isKeySecret.expected}.`);
  return secrets;
}

/** Runs `work` on the same kernel and features that an application has, set up from the command's global options. */
export async function withIssuer(
  features: readonly Feature[],
  command: Command,
  needs: Needs,
  work: (issuer: Issuer) => Promise<void>,
): Promise<void> {
  const { usersFile, refuseCommon: flag } = command.optsWithGlobals<{
    usersFile?: string;
    refuseCommon?: boolean;
  }>();
  const refuseCommon = flag ?? process.env.REFUSE_COMMON_PASSWORDS?.trim().toLowerCase() === 'true';
  if (needs.hashes) {
    requirePeers('Setting a password', [
      '@node-rs/argon2',
      ...(refuseCommon ? (['@zxcvbn-ts/language-common'] as const) : []),
    ]);
  }
  const keySecret = needs.keySecret ? readKeySecrets() : [];
  const place = usersFile !== undefined && needs.onlyUsers ? undefined : placeOf(command);
  const settings = resolveSettings({
    jwt: { basePath: place?.folder },
    database: place?.location,
    keySecret,
    passwords: { refuseCommon },
  });
  const open = needs.readOnly ? openUnchanged : openDatabase;
  const database = place
    ? await open(place, migrationsOf(features), needs.mayCreate ? 'migrate' : 'migrateExisting')
    : new Database(ABSENT_ENGINE);
  const kernel = new Kernel(settings, database, {
    clock: systemClock,
    store: memoryStore(),
    log: new IssuerLog({ warn: note }),
    userStore: usersFile === undefined ? undefined : new FileUsers(resolve(usersFile)),
    isCommand: true,
  });
  try {
    await work(new Issuer(kernel, features, {}));
  } finally {
    await kernel.outbox.flush().finally(() => database.close());
  }
}
