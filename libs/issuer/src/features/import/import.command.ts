import { existsSync } from 'node:fs';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { CLEAR_LINE, drawBar, quote, withProgress } from '../../../../core/src/kit.js';
import { note, say, type CommandLine } from '../../kernel/declarations/command-line.js';
import type { Kernel } from '../../kernel/kernel.js';
import { ImportRun } from './import-run.js';
import {
  FIREBASE_RULES,
  LOSSES,
  SYSTEM_NAMES,
  whyOptionsConflict,
  type ImportLoss,
  type ImportOptions,
  type ImportProblem,
  type ImportProgress,
  type ImportReport,
} from './options/import.options.js';

const draw = ({ rows, bytes, totalBytes }: ImportProgress): string =>
  `Importing ${totalBytes ? `${drawBar(bytes / totalBytes)} ` : ''}${rows} rows`;

function onProblem({ line, message }: ImportProblem): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  note(`line ${line}: ${message}.`);
}

function addLosses(text: string, earlier: readonly ImportLoss[] = []): ImportLoss[] {
  const losses = text.split(',').map((name) => LOSSES.find((loss) => loss === name.trim()));
  if (losses.includes(undefined)) throw new InvalidArgumentError(`The losses are ${LOSSES.join(', ')}.`);
  return [...earlier, ...losses.flatMap((loss) => loss ?? [])];
}

/** Commander's own check would print the value, and one of these is a key. */
function checkFlags(options: ImportOptions): void {
  for (const [name, { test, expected }] of Object.entries(FIREBASE_RULES)) {
    const value = options[name as keyof typeof FIREBASE_RULES];
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value !== undefined && !test(value)) throw new Error(`${flag} must be ${expected}.`);
  }
  const conflict = whyOptionsConflict(options);
  if (conflict) throw new Error(`${conflict}.`);
}

function print(report: ImportReport, { update, dryRun }: ImportOptions): void {
  const { imported, skipped, failed, updated, deleted, leftOut, warnings } = report;
  for (const { message, rows } of warnings) note(`${rows} ${rows === 1 ? 'row' : 'rows'}: ${message}.`);
  if (leftOut.length) note(`Not stored, as they may hold secrets: ${leftOut.map(quote).join(', ')}.`);
  const more = `${update ? `, updated ${updated}` : ''}${deleted ? `, deleted here ${deleted}` : ''}`;
  say(`Imported ${imported}, already there ${skipped}, failed ${failed}${more}.`);
  if (dryRun) note('This was a dry run: nothing was written.');
}

export function addImportCommand(cli: CommandLine<Kernel>): void {
  cli
    .group('users')
    .command('import')
    .description('add users from CSV, JSON or JSON Lines, keeping ids, hashes, locks and authenticators')
    .argument('<file>', 'or - for standard input')
    .addOption(
      new Option('--from <system>', "the export's system (default: told by its shape)").choices(SYSTEM_NAMES),
    )
    .option('--dry-run', 'report what would happen, and write nothing')
    .option('--update', 'also change users who are there, except in what has been changed here')
    .option('--accept-loss <losses>', `import users without these: ${LOSSES.join(', ')}`, addLosses)
    .option('--revive-deleted', 'import users again who have been deleted here')
    .option('--replace-derived-ids', "with --update, give the row's id to a user whose id an import derived")
    .option('--identifier-column <name>', 'the column by which users log in (default: the address)')
    .option('--encoding <name>', 'for a file that is neither UTF-8 nor UTF-16, such as windows-1252')
    .addOption(new Option('--hash-algo <name>', "Firebase's algorithm").choices(['SCRYPT', 'scrypt']))
    .addOption(new Option('--hash-key <base64>', "Firebase's base64_signer_key").env('FIREBASE_HASH_KEY'))
    .option('--salt-separator <base64>', "Firebase's base64_salt_separator")
    .option('--rounds <number>', "Firebase's rounds", Number)
    .option('--mem-cost <number>', "Firebase's mem_cost", Number)
    .action((file: string, options: ImportOptions, command: Command) => {
      if (command.optsWithGlobals().usersFile !== undefined)
        throw new Error('An import goes into the database. Leave --users-file out.');
      if (file !== '-' && !existsSync(file)) throw new Error(`There is no file ${file}.`);
      checkFlags(options);
      const source = file === '-' ? process.stdin : file;
      return cli.run(
        command,
        { mayCreate: true, keySecret: true, readOnly: options.dryRun },
        async (kernel) => {
          const report = await withProgress(process.stderr, draw, (onProgress) =>
            new ImportRun(kernel, source, { ...options, onProgress, onProblem }).run(),
          );
          print(report, options);
          if (report.failed) process.exitCode = 1;
        },
      );
    });
}
