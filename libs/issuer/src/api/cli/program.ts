import { Command, Option } from 'commander';
import type { Feature } from '../../kernel/declarations/feature.js';
import { migrationsOf } from '../../kernel/declarations/issuer.js';
import { withIssuer } from './command-issuer.js';
import { addDatabaseCommands } from './database.commands.js';
import { readPassword } from './read-password.js';

/** `gatehouse-issuer`, with the commands that the features declare. */
export function adminProgram(features: readonly Feature[]): Command {
  const program = new Command('gatehouse-issuer')
    .description("Manages an issuer's users, clients, signing keys and database. The issuer may be running.")
    .addOption(
      new Option(
        '--data-dir <path>',
        "the issuer's jwt.basePath (default: ./data, or ./config if its files are there)",
      ).env('DATA_DIR'),
    )
    .addOption(
      new Option(
        '--database <location>',
        'a postgres:// URL or a SQLite file (default: issuer.db in --data-dir)',
      ).env('DATABASE_URL'),
    )
    .addOption(new Option('--schema <name>', 'the PostgreSQL schema of the tables').env('DATABASE_SCHEMA'));
  const group = (name: string): Command =>
    program.commands.find((command) => command.name() === name) ?? program.command(name);
  group('users')
    .option('--users-file <path>', "a localStore's file, instead of the database's users")
    .option('--refuse-common', 'refuse a common password (env: REFUSE_COMMON_PASSWORDS=true)');

  for (const feature of features) {
    feature.commands?.({
      group,
      readPassword,
      run: (command, needs, work) =>
        withIssuer(features, command, needs, (issuer) => work(issuer.stateOf(feature), issuer.kernel)),
    });
  }
  addDatabaseCommands(program, migrationsOf(features));
  return program;
}
