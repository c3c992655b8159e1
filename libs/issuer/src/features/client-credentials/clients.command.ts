import type { Command } from 'commander';
import { quote } from '../../../../core/src/kit.js';
import { DEFAULT_OVERLAP, isOverlap } from '../../kernel/clients/clients.js';
import { durationOf, say, sayJson, type CommandLine } from '../../kernel/declarations/command-line.js';
import { splitScope } from '../../kernel/users/user.js';
import type { ClientCredentials } from './client-credentials.js';

export function addClientCommands(cli: CommandLine<ClientCredentials>): void {
  const group = cli.group('clients').description('manage the services that use client_credentials');
  group
    .command('add <id>')
    .description('add a client and print its secret, which cannot be read again')
    .option('--scope <scopes...>', 'the scopes that it may ask for')
    .action((id: string, { scope = [] }: { scope?: string[] }, command: Command) =>
      cli.run(command, { mayCreate: true }, async (clients) => {
        const scopes = splitScope(scope.join(' '));
        sayJson({ client_id: id, client_secret: await clients.add(id, scopes), scope: scopes.join(' ') });
      }),
    );
  group
    .command('list')
    .description('print every client as a line of JSON, without its secret')
    .action((_: unknown, command: Command) =>
      cli.run(command, {}, async (clients) => {
        for (let page = await clients.list(); page.length; page = await clients.list(page.at(-1)?.id)) {
          for (const { id, scopes, createdAt } of page)
            sayJson({ client_id: id, scope: scopes.join(' '), created_at: createdAt });
        }
      }),
    );
  group
    .command('rotate <id>')
    .description('give a client a new secret, and print it')
    .option('--overlap <duration>', 'how long the old secret goes on working', DEFAULT_OVERLAP)
    .action((id: string, { overlap }: { overlap: string }, command: Command) => {
      const overlapMs = durationOf('--overlap', overlap, isOverlap);
      return cli.run(command, {}, async (clients) =>
        sayJson({ client_id: id, client_secret: await clients.rotate(id, overlapMs) }),
      );
    });
  group
    .command('remove <id>')
    .description('remove a client and revoke its tokens')
    .action((id: string, _: unknown, command: Command) =>
      cli.run(command, {}, async (clients) => {
        if (!(await clients.remove(id))) throw new Error(`There is no client ${quote(id)}.`);
        say(`Removed the client ${id}.`);
      }),
    );
}
