import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { TOTP } from 'otpauth';
import pg from 'pg';
import { forTest } from '../support/cleanup.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT, startBuiltApp, startProcess, temporaryFolder } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';
import { startSmtp } from '../support/smtp.js';
import {
  accountCallers,
  confirmTotp,
  login,
  mutate,
  NEW_PASSWORD,
  reset,
  startTotp,
  tokenIn,
} from './account-callers.js';
import { BEHIND_PROXY, startPair } from './instances.js';
import { issuerCallers, partOf, refresh, register } from './issuer-callers.js';
import { eventually, startLoad } from './load.js';

const ADMIN = 'dist/libs/issuer/src/admin/main.js';
const ISSUER = 'dist/apps/issuer/src/main.js';
const TRAP = 7;

let postgres, smtp, settings;

async function connect() {
  const client = new pg.Client(settings.DATABASE_URL).on('error', () => undefined);
  await client.connect();
  return forTest({
    rows: async (...query) => (await client.query(...query)).rows,
    close: () => client.end(),
  });
}

const startIssuers = () => forTest(startPair((env) => startBuiltApp('issuer', { ...settings, ...env })));

/** Starts a built program without waiting for it. */
const launch = (script, args = [], env = {}) =>
  forTest(
    startProcess(process.execPath, [join(ROOT, script), ...args], {
      ready: /^/,
      env: { ...settings, ...env },
    }),
  );

/** Holds whoever fires the trigger in the middle of their transaction, so that a kill lands exactly there. */
async function setTrap(type, trigger) {
  const db = await connect();
  await db.rows(`select pg_advisory_lock(${TRAP})`);
  await db.rows(`create function trap() returns ${type} language plpgsql as
    'begin perform pg_advisory_xact_lock_shared(${TRAP}); ${type === 'trigger' ? 'return null;' : ''} end'`);
  await db.rows(`${trigger} execute function trap()`);
  const waiting = `select from pg_locks where locktype = 'advisory' and objid = ${TRAP} and not granted`;
  return {
    sprung: () => eventually(async () => (await db.rows(waiting)).length, 'the trap'),
    async release() {
      await db.rows(`select pg_advisory_unlock(${TRAP})`);
      await db.rows('drop function trap cascade');
    },
  };
}

function usePostgres() {
  beforeEach(async () => {
    postgres = await forTest(startPostgres());
    const DATA_DIR = temporaryFolder('issuer');
    await forTest({ close: () => rmSync(DATA_DIR, { recursive: true }) });
    smtp = await forTest(startSmtp());
    settings = {
      ...smtp.env,
      ...BEHIND_PROXY,
      DATA_DIR,
      DATABASE_URL: postgres.url,
      KEY_SECRET: 'k'.repeat(16) + '0123456789abcdef',
    };
  });
}

describeWithPostgres('PostgreSQL', () => {
  usePostgres();

  it('restarted', async () => {
    const load = await startLoad(await startIssuers(), issuerCallers());
    for (let crash = 0; crash < 2; crash++) {
      await postgres.kill();
      const down = ['store_unavailable'];
      expect(await load.rounds(3)).toMatchObject({
        refresh: down,
        logout: down,
        resident: down,
        'key set': ['ok'],
      });
      await postgres.restart();
      await load.healthy();
    }
    await load.expectNoHarm();
  });

  it('restarted during account changes', async () => {
    const load = await startLoad(await startIssuers(), accountCallers(smtp));
    for (let crash = 0; crash < 2; crash++) {
      await postgres.kill();
      expect(await load.rounds(1)).toMatchObject({
        reset: ['store_unavailable'],
        delete: ['store_unavailable'],
      });
      await postgres.restart();
      await load.healthy();
    }
    await load.expectNoHarm();
  });
});

describeWithPostgres('Issuer', () => {
  usePostgres();
  const askOf = (load, issuer) => (path, request) => load.ask(issuer, path, request);

  it('killed during key rotation', async () => {
    const issuers = await startIssuers();
    const load = await startLoad(issuers, issuerCallers());
    const db = await connect();
    const keys = () => db.rows('select kid, withdrawn_at, sealed from gatehouse_keys order by created_at');
    const before = await keys();

    // The command dies when it has withdrawn the old key and not yet committed the new one.
    const trap = await setTrap('trigger', 'create trigger trap after insert on gatehouse_keys');
    const doomed = await launch(ADMIN, ['keys', 'rotate', '--withdraw-others']);
    await trap.sprung();
    await doomed.stop('SIGKILL');
    await trap.release();
    await load.healthy();
    expect(await keys()).toEqual(before);

    // Both instances die as soon as a rotation is acknowledged.
    const rotation = await launch(ADMIN, ['keys', 'rotate', '--publish-for', '3s']);
    expect(await once(rotation.child, 'close')).toEqual([0, null]);
    await issuers.stop();
    const [kid] = rotation.output().split(' ');
    expect((await load.rounds(1)).resident).toEqual(['closed']);
    await Promise.all(issuers.map((issuer) => issuer.start()));
    for (const issuer of issuers) {
      const signer = async () => partOf((await register(askOf(load, issuer))).accessToken, 0).kid;
      await eventually(async () => (await signer()) === kid, 'the new key to sign');
    }
    expect(kid).not.toBe(before[0].kid);
    await load.expectNoHarm();
  });

  it('killed during refresh-token rotation', async () => {
    const issuers = await startIssuers();
    const load = await startLoad(issuers, issuerCallers());
    const db = await connect();
    for (const [victim, survivor] of [issuers, issuers.toReversed()]) {
      const { refreshToken, user } = await register(askOf(load, victim));
      const stored = () => db.rows('select token_hash from gatehouse_sessions where user_id = $1', [user.id]);
      const before = await stored();
      const trap = await setTrap(
        'trigger',
        `create trigger trap after update on gatehouse_sessions for each row when (new.user_id = '${user.id}')`,
      );
      const unanswered = refresh(askOf(load, victim), refreshToken);
      await trap.sprung();
      await victim.kill();
      await trap.release();
      expect((await unanswered).verdict).toBe('closed');

      // The database has the new token and the client only the old one, whose retry must not be taken for theft.
      expect(await stored()).not.toEqual(before);
      const retry = await refresh(askOf(load, survivor), refreshToken);
      expect(retry.verdict).toBe('ok');
      await victim.start();
      expect((await refresh(askOf(load, victim), retry.refreshToken)).verdict).toBe('ok');
      await load.healthy();
    }
    await load.expectNoHarm();
  });

  it('killed during account changes', async () => {
    const issuers = await startIssuers();
    const load = await startLoad(issuers, accountCallers(smtp));
    const [victim, survivor] = issuers;
    const ask = askOf(load, survivor);
    /** The write commits, and the process is dead before it can do what follows. */
    const killIn = async (write, condition, operation) => {
      const trap = await setTrap(
        'trigger',
        `create trigger trap after ${write} for each row when (${condition})`,
      );
      const unanswered = operation(askOf(load, victim));
      await trap.sprung();
      await victim.kill();
      await trap.release();
      expect((await unanswered).verdict).toBe('closed');
      await victim.start();
    };
    const identifier = 'ada@example.com';
    const first = await register(ask, identifier);
    const { id } = first.user;

    await mutate(ask, `requestPasswordReset(identifier: "${identifier}")`);
    const token = tokenIn(await smtp.received(identifier, /^Reset/));
    await killIn('update on gatehouse_users', `new.id = '${id}'`, (ask) => reset(ask, token));
    expect((await refresh(ask, first.refreshToken)).verdict).toBe('invalid_refresh_token');
    expect((await reset(ask, token)).verdict).toBe('invalid_mail_token');
    const { accessToken, refreshToken } = await login(ask, identifier, NEW_PASSWORD);

    await killIn('delete on gatehouse_users', `old.id = '${id}'`, (ask) =>
      mutate(ask, `deleteMe(currentPassword: "${NEW_PASSWORD}")`, accessToken),
    );
    expect((await refresh(ask, refreshToken)).verdict).toBe('invalid_refresh_token');
    expect((await login(ask, identifier, NEW_PASSWORD)).verdict).toBe('invalid_credentials');

    // Confirming is one transaction, so the factor is not on with recovery codes that nobody has seen.
    const bob = await register(ask, 'bob');
    const { secret } = await startTotp(ask, bob.accessToken);
    await killIn('update on gatehouse_totp', `new.user_id = '${bob.user.id}'`, (ask) =>
      confirmTotp(ask, bob.accessToken, secret),
    );
    expect((await login(ask, 'bob')).verdict).toBe('ok');
    expect((await confirmTotp(ask, bob.accessToken, secret)).verdict).toBe('ok');
    expect((await login(ask, 'bob')).verdict).toBe('second_factor_required');
    const next = new TOTP({ secret }).generate({ timestamp: Date.now() + 30_000 });
    expect((await login(ask, 'bob', undefined, next)).verdict).toBe('ok');
    await load.expectNoHarm();
  });

  it('killed during migration', async () => {
    const db = await connect();
    const trap = await setTrap(
      'event_trigger',
      `create event trigger trap on ddl_command_end when tag in ('CREATE INDEX')`,
    );
    const first = await launch(ISSUER, [], { PORT: '0' });
    await trap.sprung();
    await first.stop('SIGKILL');
    await trap.release();
    expect(await db.rows(`select tablename from pg_tables where tablename like 'gatehouse%'`)).toEqual([]);

    const issuers = await startIssuers();
    const load = await startLoad(issuers, issuerCallers());

    // Every start takes the migration lock. Each instance in turn dies holding it, while the other serves.
    for (const issuer of issuers) {
      await issuer.kill();
      const blocker = await connect();
      await blocker.rows('begin; lock table gatehouse_migrations');
      const doomed = await launch(ISSUER, [], issuer.env);
      const migrating = `select from pg_locks held join pg_locks wanted using (pid)
        where held.locktype = 'advisory' and held.granted and not wanted.granted`;
      await eventually(async () => (await db.rows(migrating)).length, 'the migration');
      await doomed.stop('SIGKILL');
      expect((await load.rounds(2)).resident).toEqual(['closed', 'ok']);
      await blocker.rows('rollback');
      await issuer.start();
      await load.healthy();
    }
    expect(await db.rows('select version from gatehouse_migrations')).toEqual([
      { version: 1 },
      { version: 2 },
      { version: 3 },
    ]);
    await load.expectNoHarm();
  });
});
