import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { Hook } from 'nestjs-gatehouse/issuer';
import {
  codeAt,
  KEY_SECRET,
  moduleOf,
  movableClock,
  newFolder,
  newIdentifier,
  startIssuer,
  times,
} from './issuer.js';

const STEPS = 15;
const NO_LIMIT = {
  perAccount: 1e6,
  perAddress: 1e6,
  codes: 1000,
  mailsPerAccount: 1000,
  mailsPerAddress: 1e6,
};

let passwords = 0;
const newPassword = () => `password number ${++passwords}`;

/** Makes each look-up take up to 6 ms, so that operations which begin together overlap in many ways. */
export const jitter = () => sleep(Math.random() * 6);

class SlowLookUps {
  @Hook('auth.find.after')
  async wait(_, next) {
    await jitter();
    return next();
  }
}

/** What the test knows of one account: everything that anyone has been given for it, and what must be dead by now. */
class Account {
  held = { passwords: [], sessions: [], resets: [], verifications: [], secrets: [] };
  dead = new Set();
  /** The passwords of which exactly one must be the account's. */
  candidates = [];
  recoveryCodes = [];
  authenticator;
  isBanned = false;
  isDeleted = false;

  /** The newest of a kind for most numbers, and an older one for the rest, as an intruder would try. */
  pick(kind, number) {
    const list = this.held[kind];
    return list.at(number % 4 ? -1 : (number >> 2) % list.length);
  }
}

/**
 * Each gets what was known before its step, and says what it has done if it succeeds:
 * `gives` adds to what is held, `sets` is the new password, and `shutsOut` means that nothing earlier may work.
 */
const OPERATIONS = {
  login: ({ rest, identifier, password, code }) =>
    rest('login', { identifier, password, code }).then(givesSession),
  startSession: ({ service, id }) =>
    service.startSession(id).then((tokens) => ({ ...givesSession(tokens), needsNoPassword: true })),
  refresh: ({ rest, session }) => rest('refresh', session).then(givesSession),
  logout: ({ rest, session }) => rest('logout', session),
  async changePassword({ asUser, proof }) {
    const sets = newPassword();
    return asUser('change-password', { ...proof, newPassword: sets }).then(() => ({ sets }));
  },
  keepPassword: ({ asUser, proof }) =>
    asUser('change-password', { ...proof, newPassword: proof.currentPassword }),
  setName: ({ asUser }) => asUser('update-me', { name: 'Ada' }),
  changeAddress: ({ asUser, proof }) => asUser('update-me', { ...proof, identifier: newIdentifier() }),
  requestVerification: ({ asUser }) => asUser('request-email-verification', {}),
  verifyWithSession: ({ asUser, verification }) => asUser('verify-email', { token: verification }),
  verifyWithPassword: ({ rest, verification, password }) =>
    rest('verify-email', { token: verification, password }),
  startTotp: ({ asUser, proof }) =>
    asUser('start-totp', proof).then(({ secret }) => ({ gives: { secrets: secret } })),
  confirmTotp: ({ asUser, secret, now }) =>
    asUser('confirm-totp', { code: secret ? codeAt(secret, now) : '' }).then((codes) => ({
      authenticator: secret,
      codes,
    })),
  renewRecoveryCodes: ({ asUser, proof }) =>
    asUser('renew-recovery-codes', proof).then((codes) => ({ codes })),
  disableTotp: ({ asUser, proof }) => asUser('disable-totp', proof),
  endOwnSession: async ({ asUser }) => asUser('end-session', (await asUser('sessions')).at(-1) ?? { id: '' }),
  deleteMe: ({ asUser, proof }) => asUser('delete-me', proof).then(() => ({ shutsOut: 'deleted' })),
  requestReset: ({ rest, identifier }) => rest('request-password-reset', { identifier }),
  async reset({ rest, reset }) {
    const sets = newPassword();
    return rest('reset-password', { token: reset, newPassword: sets }).then(() => ({
      sets,
      shutsOut: 'password',
    }));
  },
  async setPassword({ service, id }) {
    const sets = newPassword();
    return (await service.updateUser({ id }, { password: sets })) && { sets, shutsOut: 'password' };
  },
  rename: ({ service, id }) =>
    service.updateUser({ id }, { identifier: newIdentifier(), emailVerified: true }).then(() => ({})),
  resetTotp: ({ service, id }) => service.resetTotp(id),
  endSessions: ({ service, id }) => service.endSessions(id),
  ban: ({ service, id }) => service.setDisabled(id, true).then((found) => found && { shutsOut: 'banned' }),
  deleteUser: ({ service, id }) => service.deleteUser(id).then((found) => found && { shutsOut: 'deleted' }),
};

function givesSession({ accessToken, refreshToken }) {
  return { gives: { sessions: { accessToken, refreshToken } } };
}

/** Those that race come more often than the usual 4, and those that end a sequence less. */
const WEIGHTS = {
  login: 8,
  reset: 10,
  changePassword: 12,
  confirmTotp: 6,
  ban: 3,
  deleteMe: 1,
  deleteUser: 1,
};

/** What must come first for an operation to have a chance. Chance alone would seldom put the two in a row. */
const PREPARED_BY = {
  reset: 'requestReset',
  verifyWithSession: 'changeAddress',
  verifyWithPassword: 'requestVerification',
  confirmTotp: 'startTotp',
};

const call = fc.record({
  name: fc.oneof(
    ...Object.keys(OPERATIONS).map((name) => ({ arbitrary: fc.constant(name), weight: WEIGHTS[name] ?? 4 })),
  ),
  instance: fc.nat(1),
  picks: fc.array(fc.nat(999), { minLength: 4, maxLength: 4 }),
  delayMs: fc.nat(15),
});
const sequence = fc.array(fc.array(call, { minLength: 1, maxLength: 4 }), {
  minLength: STEPS,
  maxLength: STEPS,
});

/**
 * Runs `runs` seeded sequences of account operations, up to four at once, on `count` instances with these options.
 * After each step, nothing that a reset, a ban or a deletion has shut out may work, and the right password must.
 * Gives how often each operation succeeded.
 */
export async function runAccountModel({ runs, count = 1, imports = [], confirmAddresses, ...options }) {
  const clock = movableClock();
  const mailbox = [];
  const shared = {
    ...options,
    jwt: { basePath: newFolder() },
    keySecret: KEY_SECRET,
    graphql: false,
    rest: true,
    totp: true,
    selfService: true,
    throttle: NO_LIMIT,
    refreshTokens: { reuseGrace: 'untilUsed' },
    mail: { confirmAddresses, resetExpiresIn: '1d', send: (message) => mailbox.push(message) },
    imports: [moduleOf(SlowLookUps), ...imports],
  };
  const issuers = await times(count, () => startIssuer(shared, { gatehouse: { clock } }));
  const succeeded = Object.fromEntries(Object.keys(OPERATIONS).map((name) => [name, 0]));

  /** Gives the body, or throws the refusal. An answer of 500 or more fails the test. */
  const restOf = (issuer, token) => async (path, json) => {
    const { status, body } = await issuer.rest(path, json, token);
    expect([path, status < 500 || body]).toEqual([path, true]);
    if (status !== 200) throw Object.assign(new Error(body.message), { code: body.code });
    return body;
  };
  const codeOf = (promise) =>
    promise.then(
      () => 'works',
      (error) => error.code ?? Promise.reject(error),
    );

  async function perform(account, { name, instance, picks, delayMs }) {
    const issuer = issuers[instance % count];
    const session = account.pick('sessions', picks[0]);
    const password = account.pick('passwords', picks[1]);
    const byApp = picks[2] % 2 && account.authenticator;
    const code = byApp ? codeAt(account.authenticator, clock.now()) : account.recoveryCodes.pop();
    const known = {
      ...account,
      session,
      password,
      code,
      proof: { currentPassword: password, code },
      reset: account.pick('resets', picks[3]),
      verification: account.pick('verifications', picks[3]),
      secret: account.pick('secrets', picks[3]),
      now: clock.now(),
      service: issuer.service,
      rest: restOf(issuer),
      asUser: restOf(issuer, session.accessToken),
    };
    await sleep(delayMs);
    try {
      const effect = await OPERATIONS[name](known);
      succeeded[name]++;
      return effect || {};
    } catch (error) {
      if (!error.code || error.getStatus?.() >= 500) throw error;
      return {};
    }
  }

  /** Updates what is known, and gives what has died in this step. */
  function record(account, effects) {
    const shutOut = new Set(effects.map(({ shutsOut }) => shutsOut).filter(Boolean));
    const isGone = shutOut.has('banned') || shutOut.has('deleted');
    // These needed nothing of before, so they may rightly have come after a new password.
    const mayBeLater = new Set();
    for (const { gives = {}, needsNoPassword, authenticator, codes } of effects) {
      for (const [kind, item] of Object.entries(gives)) account.held[kind].push(item);
      if (needsNoPassword) mayBeLater.add(gives.sessions);
      account.authenticator = authenticator ?? account.authenticator;
      account.recoveryCodes = codes ?? account.recoveryCodes;
    }
    for (const { kind, token } of mailbox.splice(0).filter(({ token }) => token)) {
      account.held[kind === 'reset' ? 'resets' : 'verifications'].push(token);
      if (kind === 'reset') mayBeLater.add(token);
    }

    const set = effects.filter(({ sets }) => sets);
    const winners = shutOut.has('password') ? set.filter(({ shutsOut }) => shutsOut) : set;
    account.held.passwords.push(...set.map(({ sets }) => sets));
    if (winners.length) account.candidates = winners.map(({ sets }) => sets);
    account.isBanned ||= shutOut.has('banned');
    account.isDeleted ||= shutOut.has('deleted');

    const dying = Object.entries(account.held).flatMap(([kind, items]) =>
      items
        .filter((item) => !account.dead.has(item))
        .filter((item) =>
          kind === 'passwords'
            ? account.isDeleted || !account.candidates.includes(item)
            : shutOut.size && (isGone || !mayBeLater.has(item)),
        )
        .map((item) => [kind, item]),
    );
    for (const [, item] of dying) account.dead.add(item);
    return dying;
  }

  async function expectDead(account, kind, item) {
    const issuer = issuers.at(-1);
    const rest = restOf(issuer);
    const { identifier, id } = account;
    const tries = {
      passwords: async () => [
        await codeOf(rest('login', { identifier, password: item })),
        'invalid_credentials',
      ],
      sessions: async () => [
        `${await codeOf(restOf(issuer, item.accessToken)('me'))} ${await codeOf(rest('refresh', item))}`,
        'token_revoked invalid_refresh_token',
      ],
      resets: async () => [
        await codeOf(rest('reset-password', { token: item, newPassword: newPassword() })),
        'invalid_mail_token',
      ],
      verifications: async () => [
        await codeOf(rest('verify-email', { token: item, password: account.candidates[0] })),
        'invalid_mail_token',
      ],
      async secrets() {
        const confirm = async () =>
          restOf(issuer, (await issuer.service.startSession(id)).accessToken)('confirm-totp', {
            code: codeAt(item, clock.now()),
          });
        return [(await codeOf(confirm())) === 'works', false];
      },
    };
    const [got, wanted] = await tries[kind]();
    expect({ kind, got }).toEqual({ kind, got: wanted });
  }

  /** Finds which candidate is the password. There must be exactly one, or an acknowledged write has been lost. */
  async function expectOnePassword(account) {
    const right = [];
    for (const password of account.candidates) {
      const outcome = await codeOf(restOf(issuers[0])('login', { identifier: account.identifier, password }));
      if (account.isBanned) expect(['account_disabled', 'invalid_credentials']).toContain(outcome);
      if (outcome !== 'invalid_credentials') right.push(password);
    }
    expect(right).toHaveLength(1);
    account.candidates = right;
    account.held.passwords = [
      ...account.held.passwords.filter((password) => password !== right[0]),
      ...right,
    ];
  }

  async function runSequence(steps) {
    const [{ service }] = issuers;
    const account = new Account();
    const password = newPassword();
    const first = await restOf(issuers[0])('register', { identifier: newIdentifier(), password });
    Object.assign(account, { id: first.user.id, identifier: first.user.identifier });
    record(account, [{ sets: password }, givesSession(first)]);

    const alone = (name) => [{ name, instance: 0, picks: [1, 1, 1, 1], delayMs: 0 }];
    const prepared = steps.flatMap((calls) => [
      ...['startSession', ...calls.flatMap(({ name }) => PREPARED_BY[name] ?? [])].map(alone),
      calls,
    ]);
    for (const calls of prepared) {
      clock.advance(30_000);
      const effects = await Promise.all(calls.map((one) => perform(account, one)));
      await Promise.all(issuers.map(({ kernel }) => kernel.mailer.drain()));
      const dying = record(account, effects);
      const user = await service.findUser({ id: account.id });
      expect(user === undefined).toBe(account.isDeleted);
      if (user) {
        account.identifier = user.identifier;
        expect(Boolean(user.disabled)).toBe(account.isBanned);
        if (calls.some(({ name }) => name !== 'startSession')) await expectOnePassword(account);
      }
      // What a ban has ended must stay ended once the ban is lifted.
      if (user && account.isBanned) await service.setDisabled(account.id, false);
      account.isBanned = false;
      for (const [kind, item] of dying) await expectDead(account, kind, item);
      if (!user) break;
    }
    for (const [kind, items] of Object.entries(account.held)) {
      for (const item of items.filter((one) => account.dead.has(one))) await expectDead(account, kind, item);
    }
  }

  // A failure may depend on timing, so the sequence is reported as it was and not shrunk.
  await fc.assert(fc.asyncProperty(sequence, runSequence), { numRuns: runs, endOnFailure: true });
  return succeeded;
}
