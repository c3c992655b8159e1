import type { Command, Option } from 'commander';
import { messageOf, readKey, systemClock } from '../../../../core/src/kit.js';
import { durationOf, say, type CommandLine } from '../../kernel/declarations/command-line.js';
import type { Kernel } from '../../kernel/kernel.js';
import { parseKeyId, readKeyFile } from '../../kernel/keys/key-files.js';
import { DEFAULT_PUBLISH_FOR, isDue, isNeeded, type KeyRow } from '../../kernel/keys/key-store.js';
import { checkKeyFits, toPublicKey } from '../../kernel/keys/signing-key.js';
import { SIGNING_ALGORITHMS, type SigningAlgorithm } from '../../kernel/options/algorithms.js';

interface RotateOptions {
  readonly algorithm?: SigningAlgorithm;
  readonly publishFor: string;
  readonly withdrawOthers?: boolean;
  readonly force?: boolean;
}

function stateOf(row: KeyRow, rows: readonly KeyRow[]): string {
  const now = systemClock.now();
  if (row.withdrawn_at !== null) return 'withdrawn';
  if (row.signs_from === null) return 'published; signs once an instance starts with it';
  if (row.signs_from > now) return `published; signs from ${new Date(row.signs_from).toISOString()}`;
  if (row === rows.find((other) => other.withdrawn_at === null && isDue(other, now))) return 'signing';
  return isNeeded(row, now) ? 'published until its last token expires' : 'retired';
}

async function readPublicKey(path: string, algorithm: SigningAlgorithm) {
  const text = await readKeyFile(path);
  if (text === undefined) throw new Error('there is no such file');
  const key = readKey(text, 'public').key;
  checkKeyFits(key, algorithm, '--algorithm');
  return key;
}

export function addKeyCommands(cli: CommandLine<Kernel>): void {
  const keys = cli.group('keys').description('manage signing keys; set KEY_SECRET if the issuer has one');
  const withKeys = (command: Command, work: (kernel: Kernel) => Promise<void>) =>
    cli.run(command, { keySecret: true }, work);
  const algorithmOption = (description: string): Option =>
    keys.createOption('--algorithm <name>', description).choices(SIGNING_ALGORITHMS);

  keys
    .command('list')
    .description('print every key and its state')
    .action((_: unknown, command: Command) =>
      withKeys(command, async ({ keyStore }) => {
        const rows = await keyStore.list();
        for (const row of rows) say(`${row.kid}  ${row.algorithm}  ${stateOf(row, rows)}`);
      }),
    );

  keys
    .command('rotate')
    .description('publish a new key, which signs once verifiers have had time to fetch it')
    .option('--publish-for <duration>', 'how long before it signs', DEFAULT_PUBLISH_FOR)
    .addOption(algorithmOption('default: that of the newest key'))
    .option('--withdraw-others', 'after a leak: sign with it now, and void every other key and its tokens')
    .option(
      '--force',
      "after losing the key secret or the key folder: use this shell's, though the issuer has not",
    )
    .action(({ publishFor, force, ...options }: RotateOptions, command: Command) => {
      const publishForMs = durationOf('--publish-for', publishFor);
      return withKeys(command, async ({ keyStore, events }) => {
        const problem = force ? undefined : await keyStore.whyUnreadable();
        if (problem) {
          throw new Error(
            `Nothing was changed, as the issuer could not read the new key: ${problem}. If the issuer's is lost, add --withdraw-others --force, and restart it with this shell's.`,
          );
        }
        const row = await keyStore.rotate({ ...options, publishForMs });
        events.publish({ type: 'key_rotated', by: 'operator' });
        say(`${row.kid}  ${row.algorithm}  ${stateOf(row, [row])}`);
      });
    });

  keys
    .command('publish <public-key-file>')
    .description('publish a key of your own before you deploy it')
    .option('--kid <id>', "default: the key's thumbprint")
    .addOption(algorithmOption('what it will sign with').default('RS256'))
    .action(
      async (path: string, options: { kid?: string; algorithm: SigningAlgorithm }, command: Command) => {
        const kid = options.kid === undefined ? undefined : parseKeyId(options.kid);
        const publicKey = await readPublicKey(path, options.algorithm).catch((error: unknown) => {
          throw new Error(`Cannot use ${path}: ${messageOf(error)}.`);
        });
        const key = await toPublicKey(publicKey, options.algorithm, kid);
        await withKeys(command, ({ keyStore }) => keyStore.announce(key));
        say(`${key.kid}  ${key.algorithm}  published`);
      },
    );
}
