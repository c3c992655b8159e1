import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { CLEAR_LINE, drawBar, quote, withProgress } from '../../../../core/src/kit.js';
import { importUsers, type ImportProblem, type ImportProgress } from './import-users.js';
import { note, say, type CommandLine } from '../../kernel/declarations/command-line.js';
import type { Kernel } from '../../kernel/kernel.js';

const draw = ({ rows, bytes, totalBytes }: ImportProgress): string =>
  `Importing ${totalBytes ? `${drawBar(bytes / totalBytes)} ` : ''}${rows} rows`;

function onProblem({ line, message }: ImportProblem): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  note(`line ${line}: ${message}.`);
}

export function addImportCommand(cli: CommandLine<Kernel>): void {
  cli
    .group('users')
    .command('import')
    .description('add users from CSV or JSON Lines, keeping ids and hashes; it can be run again')
    .argument('<file>', 'or - for standard input')
    .option('--encoding <name>', 'for a file that is neither UTF-8 nor UTF-16, such as windows-1252')
    .action((file: string, { encoding }: { encoding?: string }, command: Command) => {
      if (command.optsWithGlobals().usersFile !== undefined)
        throw new Error('An import goes into the database. Leave --users-file out.');
      if (file !== '-' && !existsSync(file)) throw new Error(`There is no file ${file}.`);
      return cli.run(command, { mayCreate: true }, async ({ database }) => {
        const { imported, skipped, failed, leftOut } = await withProgress(
          process.stderr,
          draw,
          (onProgress) =>
            importUsers(database, file === '-' ? process.stdin : file, { encoding, onProgress, onProblem }),
        );
        if (leftOut.length) note(`Not stored, as they may hold secrets: ${leftOut.map(quote).join(', ')}.`);
        say(`Imported ${imported}, already there ${skipped}, failed ${failed}.`);
        if (failed) process.exitCode = 1;
      });
    });
}
