import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import { admin, newFolder, PASSWORD, startIssuer } from '../issuer/issuer.js';
import { ROOT, startProcess, until } from '../support/processes.js';

const COUNT = 100_000;

it('imports 100,000 users in a small heap, with a bar, beside a running issuer and after a kill', async () => {
  const issuer = await startIssuer();
  const [file, hash] = [join(newFolder(), 'users.csv'), hashSync(PASSWORD, 4)];
  const rows = Array.from({ length: COUNT }, (_, i) => `${i},u${i}@example.com,${hash},${'n'.repeat(200)}\n`);
  writeFileSync(file, `id,email,password,note\n${rows.join('')}`);
  const args = ['--data-dir', issuer.folder, 'users', 'import', file];

  const asTerminal = ['--import', 'data:text/javascript,process.stderr.isTTY=true'];
  const main = join(ROOT, 'dist/libs/issuer/src/admin/main.js');
  const doomed = await startProcess(process.execPath, [...asTerminal, main, ...args], {
    ready: /Importing \[#*-+\] \d+% \d+ rows/,
  });
  await until(() => issuer.service.findUser({ id: '0' }));
  await doomed.stop('SIGKILL');

  const rerun = admin(args, { env: { NODE_OPTIONS: '--max-old-space-size=64' } });
  await until(() => issuer.service.findUser({ id: String(COUNT / 2) }), 'half of the import', 120_000);
  expect(await issuer.login('u0@example.com')).toHaveProperty('accessToken');
  const [imported, skipped, failed] = (await rerun).stdout.match(/\d+/g).map(Number);
  expect([imported + skipped, failed, imported > 0, skipped > 0]).toEqual([COUNT, 0, true, true]);
  expect((await issuer.login(`u${COUNT - 1}@example.com`)).user.id).toBe(String(COUNT - 1));
});

it('streams one JSON document of 100,000 users through a small heap, in a dry run and an update too', async () => {
  const [folder, hash] = [newFolder(), hashSync(PASSWORD, 4)];
  const users = Array.from({ length: COUNT }, (_, i) => ({
    id: `user-with-a-long-id-${i}`,
    email: `u${i}@example.com`,
    password: hash,
    note: 'n'.repeat(600),
  }));
  const file = join(folder, 'users.json');
  // The document is larger than the heap, and has no line end at which to split it.
  writeFileSync(file, JSON.stringify({ users }));
  const env = { NODE_OPTIONS: '--max-old-space-size=64' };
  const run = async (...flags) =>
    (await admin(['--data-dir', folder, 'users', 'import', file, ...flags], { env })).stdout;
  expect(await run('--dry-run')).toBe(`Imported ${COUNT}, already there 0, failed 0.\n`);
  expect(await run()).toBe(`Imported ${COUNT}, already there 0, failed 0.\n`);
  expect(await run('--update')).toBe(`Imported 0, already there ${COUNT}, failed 0, updated 0.\n`);
});
