import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';
import { admin, newFolder, PASSWORD, startIssuer } from './issuer.js';

describe('the folder of keys and data', () => {
  const unignored = (cwd) =>
    execFileSync('git', ['status', '--porcelain', '-uall'], { cwd, encoding: 'utf8' });

  it.each([[[]], [['app.yaml']], [['keys.config.ts']]])(
    'is ignored by git, apart from %j, and found by the command',
    async (own) => {
      const project = newFolder();
      const basePath = join(project, 'config');
      execFileSync('git', ['init', '-q'], { cwd: project });
      mkdirSync(basePath);
      for (const name of own) writeFileSync(join(basePath, name), '');
      const issuer = await startIssuer({ jwt: { basePath }, totp: true });
      await issuer.startTotp((await issuer.register('ada')).accessToken);
      expect((await admin(['keys', 'rotate'], { cwd: project })).stdout).toContain('published');
      for (const name of ['later.yaml', 'private.pem.1234.tmp']) writeFileSync(join(basePath, name), '');
      expect(unignored(project)).toBe([...own, 'later.yaml'].map((name) => `?? config/${name}\n`).join(''));
    },
  );

  it('can be backed up while in use, and copied after a stop', async () => {
    const issuer = await startIssuer();
    const { refreshToken, accessToken } = await issuer.register('ada');
    const [backup, copy] = [join(newFolder(), "it's"), newFolder()];
    const backUp = () => admin(['--data-dir', issuer.folder, 'backup', backup]);
    expect((await backUp()).stdout).toContain('private.pem');
    expect((await backUp()).stderr).toContain('exists already');
    const restored = await startIssuer({ jwt: { basePath: backup } });
    expect(await restored.me(accessToken)).toMatchObject({ identifier: 'ada' });
    expect(await restored.refresh(refreshToken)).toHaveProperty('accessToken');

    await issuer.register('bob');
    await issuer.close();
    cpSync(join(issuer.folder, 'issuer.db'), join(copy, 'issuer.db'));
    expect(await (await startIssuer({ jwt: { basePath: copy } })).login('bob')).toHaveProperty('accessToken');
  });
});

it('needs only the packages of the features that are on, and names the others', () => {
  const project = newFolder();
  const absent =
    /^(graphql|@apollo|@as-integrations|class-transformer|@zxcvbn|otpauth|pg$|@nestjs\/(graphql|apollo|swagger)|@node-rs\/bcrypt)/;
  const modules = join(ROOT, 'node_modules');
  const names = readdirSync(modules).flatMap((name) =>
    name.startsWith('@') ? readdirSync(join(modules, name)).map((inner) => `${name}/${inner}`) : name,
  );
  for (const name of names.filter((one) => !absent.test(one))) {
    mkdirSync(join(project, 'node_modules', name, '..'), { recursive: true });
    symlinkSync(join(modules, name), join(project, 'node_modules', name));
  }
  for (const name of ['dist/libs', 'package.json'])
    cpSync(join(ROOT, name), join(project, name), { recursive: true });
  writeFileSync(
    join(project, 'main.js'),
    `import { createIssuer, IssuerService } from 'nestjs-gatehouse/issuer';
    const base = { graphql: false, rest: true, jwt: { algorithm: 'ES256' } };
    const start = (options) => createIssuer({ ...base, ...options }, { logger: false }).then((app) => app.init());
    for (const options of [{ graphql: true }, { totp: true }, { passwords: { refuseCommon: true } }, { database: 'postgres://127.0.0.1:1/x' }])
      await start(options).catch(({ message }) => console.log(message));
    const issuer = (await start()).get(IssuerService);
    await issuer.importUsers([{ email: 'b', password: '$2b$04$${'a'.repeat(53)}' }]).catch(({ message }) => console.log(message));
    await issuer.register({ identifier: 'ada', password: '${PASSWORD}' });
    console.log((await issuer.login({ identifier: 'ada', password: '${PASSWORD}' })).tokenType);`,
  );
  const env = { PATH: process.env.PATH };
  expect(
    execFileSync(process.execPath, ['main.js'], { cwd: project, env, encoding: 'utf8' }).trim().split('\n'),
  ).toEqual([
    expect.stringMatching(/npm install graphql@16 @nestjs\/graphql@14 .*`graphql: false`/),
    expect.stringContaining('npm install otpauth@9'),
    expect.stringContaining('npm install @zxcvbn-ts/language-common@4'),
    expect.stringContaining('npm install pg@8'),
    expect.stringContaining('npm install @node-rs/bcrypt@1'),
    'Bearer',
  ]);
});
