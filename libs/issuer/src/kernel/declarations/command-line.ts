import type { Command } from 'commander';
import { printable, quote } from '../../../../core/src/kit.js';
import type { Kernel } from '../kernel.js';
import { isDuration, toMs } from '../options/duration.js';
import type { IssuerUser } from '../users/user.js';

export interface Needs {
  /** The command adds something, and so may create the database. Any other would take a typo for an empty issuer. */
  readonly mayCreate?: boolean;
  /** The command writes nothing, so the database is neither created nor migrated. An absent one counts as empty. */
  readonly readOnly?: boolean;
  /** With `--users-file`, the command opens no database. */
  readonly onlyUsers?: boolean;
  /** The command may check and hash a password, which needs optional packages. */
  readonly hashes?: boolean;
  /** The command encrypts or decrypts, and so reads KEY_SECRET. */
  readonly keySecret?: boolean;
}

/** What a feature's commands get from `gatehouse-issuer`. */
export interface CommandLine<State> {
  /** The command of this name, such as `users`, which is made if no feature has asked for it yet. */
  group(name: string): Command;
  /** Runs `work` on the issuer that the global options name. It has no hooks of the application's. */
  run(command: Command, needs: Needs, work: (state: State, kernel: Kernel) => Promise<void>): Promise<void>;
  /** From the terminal without echo, or from standard input. */
  readPassword(): Promise<string>;
}

export const say = (line: string): void => console.log(printable(line, 10_000));
export const note = (line: string): void => console.error(printable(line, 10_000));

/** Invisible characters are escaped in JSON's own way, so that the output is safe to show and still parses. */
export function sayJson(value: object, indent = 0): void {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const json = JSON.stringify(value, null, indent);
  console.log(json.replace(/[\u007f-\u009f\p{Cf}\p{Zl}\p{Zp}]/gu, (char) => char.replace(/./gs, escape)));
}

/** Milliseconds. A bare number is seconds. */
export function durationOf(flag: string, text: string, rule = isDuration('0s', '1y')): number {
  const duration = /^\d+$/.test(text) ? Number(text) : text;
  if (!rule.test(duration)) throw new Error(`${flag} must be ${rule.expected}.`);
  return toMs(duration);
}

/** Adds `users <name> <identifier>`, whose `--id` makes that argument an id. */
export function userCommand(cli: CommandLine<unknown>, name: string, argument = '<identifier>'): Command {
  return cli.group('users').command(name).argument(argument).option('--id', "the argument is the user's id");
}

/** The user whom the argument of a `userCommand` names. An id is never guessed, as anyone can register one as a name. */
export async function namedUser({ users }: Kernel, command: Command): Promise<IssuerUser> {
  const [name = ''] = command.args;
  const isId = command.opts().id === true;
  const user = await users.find(isId ? { id: name } : { identifier: name });
  if (user) return user;
  const advice = !isId && (await users.find({ id: name })) ? ' A user has that id: add --id.' : '';
  throw new Error(`There is no user ${isId ? 'with the id ' : ''}${quote(name)}.${advice}`);
}
