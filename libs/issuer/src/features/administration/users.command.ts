import type { Command } from 'commander';
import { asOperator } from '../../kernel/accounts/authority.js';
import { checkScopes } from '../../kernel/clients/clients.js';
import {
  namedUser,
  say,
  sayJson,
  userCommand,
  type CommandLine,
  type Needs,
} from '../../kernel/declarations/command-line.js';
import type { Kernel } from '../../kernel/kernel.js';
import { HASH_RULE, isPasswordHash } from '../../kernel/passwords/hash-formats.js';
import { acceptIdentifier } from '../../kernel/users/identifier.js';
import { splitScope, type IssuerUser } from '../../kernel/users/user.js';
import type { UserAdministration } from './user-administration.js';
import { listUsers } from './user-list.js';

type Cli = CommandLine<UserAdministration>;

interface UserOptions {
  readonly hashed?: boolean;
  readonly scope?: string[];
  readonly role?: string[];
}

const PAGE = 1000;
const HASHED = [
  '--hashed',
  'the input is a bcrypt, Argon2, scrypt or PBKDF2 hash from another system',
] as const;

/** The hash for what the operator has typed or piped in. */
async function toHash(admin: UserAdministration, input: string, identifier: string, { hashed }: UserOptions) {
  if (hashed && isPasswordHash(input.trim())) return input.trim();
  if (hashed) throw new Error(`That is not ${HASH_RULE}.`);
  await admin.checkPassword(input, identifier, 'Add --hashed.');
  return admin.kernel.passwords.hash(input);
}

async function show(kernel: Kernel, user: IssuerUser | undefined): Promise<void> {
  if (!user) throw new Error('The user has just been deleted.');
  sayJson(await kernel.show(user, {}), 2);
}

function toScopes(words: readonly string[]): string[] {
  const scopes = splitScope(words.join(' '));
  checkScopes(scopes);
  return scopes;
}

/** Runs `work` on the user whom the command names. */
function onUser(
  cli: Cli,
  command: Command,
  needs: Needs,
  work: (admin: UserAdministration, user: IssuerUser) => Promise<void>,
): Promise<void> {
  return cli.run(command, needs, async (admin, kernel) => work(admin, await namedUser(kernel, command)));
}

function addListEditor(
  cli: Cli,
  name: string,
  description: string,
  edit: (held: string[], named: string[]) => string[],
) {
  userCommand(cli, name)
    .description(`${description}, from the next login or refresh`)
    .argument('[scopes...]')
    .option('--role <roles...>', 'roles as well')
    .action((_: string, scopes: string[], { role = [] }: UserOptions, command: Command) => {
      if (!scopes.length && !role.length) throw new Error('Name at least one scope or role.');
      const named = toScopes(scopes);
      const change = (user: IssuerUser) => ({
        scopes: edit(user.scopes ?? [], named),
        roles: edit(user.roles ?? [], role),
      });
      return onUser(cli, command, { onlyUsers: true }, async ({ kernel }, user) =>
        show(kernel, await kernel.accounts.updateUser(asOperator(user), change)),
      );
    });
}

export function addUserCommands(cli: Cli): void {
  const users = cli.group('users').description('manage users; no hook runs');

  users
    .command('add <identifier>')
    .description('add a user, with the password from the terminal or standard input')
    .option('--scope <scopes...>', 'scopes to grant')
    .option('--role <roles...>', 'roles to grant')
    .option(...HASHED)
    .action(async (given: string, options: UserOptions, command: Command) => {
      const identifier = acceptIdentifier(given);
      const user = {
        id: undefined,
        identifier,
        scopes: toScopes(options.scope ?? []),
        roles: options.role ?? [],
      };
      const input = await cli.readPassword();
      await cli.run(
        command,
        { mayCreate: true, onlyUsers: true, hashes: !options.hashed },
        async (admin, kernel) =>
          show(kernel, await admin.create(user, await toHash(admin, input, identifier, options))),
      );
    });

  userCommand(cli, 'show')
    .description('print a user, without the hash')
    .action((name: string, { id }: { id?: boolean }, command: Command) =>
      cli.run(command, { onlyUsers: true }, async (_, kernel) => {
        // Nothing is changed, so an id may be tried without being asked for.
        const isOnlyId = !id && !(await kernel.users.find({ identifier: name }));
        const byId = isOnlyId ? await kernel.users.find({ id: name }) : undefined;
        await show(kernel, byId ?? (await namedUser(kernel, command)));
      }),
    );

  users
    .command('list')
    .description('print every user as a line of JSON, without the hash')
    .action((_: unknown, command: Command) =>
      cli.run(command, { onlyUsers: true }, async (_, kernel) => {
        let after: string | undefined;
        do {
          const page = await listUsers(kernel.users.stores(), { limit: PAGE, after });
          for (const user of page.users) sayJson(user);
          after = page.next;
        } while (after !== undefined);
      }),
    );

  addListEditor(cli, 'grant', 'grant scopes', (held, named) => [...new Set([...held, ...named])]);
  addListEditor(cli, 'ungrant', 'take scopes away', (held, named) =>
    held.filter((name) => !named.includes(name)),
  );

  userCommand(cli, 'set-password')
    .description("set a password, end the user's sessions and lift the login limit")
    .option(...HASHED)
    .action(async (name: string, options: UserOptions, command: Command) => {
      const input = await cli.readPassword();
      await onUser(cli, command, { hashes: !options.hashed }, async (admin, user) => {
        const password = await toHash(admin, input, user.identifier, options);
        if (!(await admin.kernel.accounts.updateUser(asOperator(user), { password })))
          throw new Error('The user has just been deleted.');
        say(`Set the password of ${name}.`);
      });
    });

  userCommand(cli, 'rename')
    .argument('<new-identifier>')
    .description("change a user's identifier; a new address is not verified")
    .action((_: string, identifier: string, __: unknown, command: Command) =>
      onUser(cli, command, {}, async (admin, { id }) =>
        show(admin.kernel, await admin.update({ id }, { identifier })),
      ),
    );

  const addAction = (
    name: string,
    description: string,
    done: string,
    work: (admin: UserAdministration, id: string) => Promise<unknown>,
  ) =>
    userCommand(cli, name)
      .description(description)
      .action((named: string, _: unknown, command: Command) =>
        onUser(cli, command, {}, (admin, { id }) => work(admin, id).then(() => say(`${done} ${named}.`))),
      );
  addAction('disable', "refuse a user's logins, and end the sessions and links", 'Disabled', (admin, id) =>
    admin.setDisabled(id, true),
  );
  addAction('enable', 'let a disabled user log in again', 'Enabled', (admin, id) =>
    admin.setDisabled(id, false),
  );
  addAction('delete', 'delete a user, with its sessions, second factor and links', 'Deleted', (admin, id) =>
    admin.delete(id),
  );
}
