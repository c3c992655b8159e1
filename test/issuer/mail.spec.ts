import { IssuerEvents } from 'nestjs-gatehouse/issuer';
import { until } from '../support/processes.js';
import { accountOf, newIdentifier, outcomeOf, PASSWORD, startIssuer, times } from './issuer.js';

async function start(options = {}) {
  const mailbox = { isDown: false, tries: 0, delivered: [] };
  const send = (message) => {
    mailbox.tries++;
    if (mailbox.isDown) throw new Error('the server is down');
    mailbox.delivered.push(message);
  };
  const issuer = await startIssuer({ graphql: false, ...options, mail: { send, ...options.mail } });
  const register = (identifier = newIdentifier()) =>
    issuer.service.register({ identifier, password: PASSWORD });
  return { ...issuer, mailbox, register, drain: () => issuer.kernel.mailer.drain() };
}

afterEach(() => jest.useRealTimers());

it.each([
  [false, 3 + 3 + 3],
  [true, 3 + 3],
])(
  'sends few messages for a user who renames again and again (confirmAddresses: %s)',
  async (confirmAddresses, count) => {
    const issuer = await start({ mail: { confirmAddresses } });
    const account = accountOf(issuer, await issuer.register('t@example.com'));
    for (let i = 1; i <= 20; i++) {
      await outcomeOf(account.updateMe({ identifier: `t+${i}@example.com`, currentPassword: PASSWORD }));
      await issuer.service.requestPasswordReset(`t+${i}@example.com`);
      await account.changePassword(PASSWORD, PASSWORD);
      await issuer.drain();
    }
    expect(issuer.mailbox.delivered).toHaveLength(count);
  },
);

it('limits the messages to the tagged forms of one mailbox, but spares its verified accounts', async () => {
  const issuer = await start({ throttle: { mailsPerAddress: 4 } });
  for (let i = 0; i < 8; i++)
    await accountOf(issuer, await issuer.register(`t+${i}@example.com`)).changePassword(PASSWORD, PASSWORD);
  await issuer.drain();
  expect(issuer.mailbox.delivered.splice(0)).toHaveLength(4);
  await issuer.register('t@example.com');
  await issuer.service.createUser({ identifier: 't+own@example.com', emailVerified: true });
  for (const identifier of ['t@example.com', 't+own@example.com'])
    await issuer.service.requestPasswordReset(identifier);
  await issuer.drain();
  expect(issuer.mailbox.delivered).toHaveLength(2);
});

it('tries a failed message again by itself', async () => {
  const issuer = await start();
  const { user } = await issuer.register();
  issuer.mailbox.isDown = true;
  await issuer.service.requestPasswordReset(user.identifier);
  await until(() => issuer.mailbox.tries);
  issuer.mailbox.isDown = false;
  const { token } = await until(() => issuer.mailbox.delivered[0]);
  expect(await outcomeOf(issuer.service.resetPassword(token, 'a new password'))).toBe('done');
});

it('does not try again with a link that has been voided', async () => {
  const issuer = await start();
  const { user } = await issuer.register();
  issuer.mailbox.isDown = true;
  await issuer.service.requestPasswordReset(user.identifier);
  await until(() => issuer.mailbox.tries);
  await issuer.service.updateUser({ id: user.id }, { identifier: newIdentifier() });
  issuer.mailbox.isDown = false;
  await issuer.drain();
  expect(issuer.mailbox.delivered).toEqual([]);
});

it('gives a message up after five tries, and says so', async () => {
  const issuer = await start();
  const { user } = await issuer.register();
  const events = [];
  issuer.app.get(IssuerEvents).subscribe((event) => events.push(event));
  issuer.mailbox.isDown = true;
  jest.useFakeTimers({ doNotFake: ['performance', 'Date', 'nextTick', 'setImmediate'] });
  const sending = issuer.kernel.mailer.send({ kind: 'password_changed', to: user.identifier, user }, {}, []);
  await jest.advanceTimersByTimeAsync(10 * 60_000);
  await sending;
  expect(issuer.mailbox.tries).toBe(5);
  expect(events).toMatchObject([{ type: 'mail_failed', userId: user.id, reason: 'password_changed' }]);
});

it('does not use up the resets or verifications of a user whose messages fail, nor show who exists', async () => {
  const issuer = await start();
  const session = await issuer.register();
  const requests = [
    () => issuer.service.requestPasswordReset(session.user.identifier),
    () => issuer.service.requestPasswordReset('nobody@example.com'),
    () => accountOf(issuer, session).requestEmailVerification(),
  ];
  const ask = async (request) => {
    const outcome = await outcomeOf(request());
    await issuer.drain();
    return outcome;
  };
  issuer.mailbox.isDown = true;
  for (const request of requests) for (let i = 0; i < 4; i++) expect(await ask(request)).toBe('done');
  issuer.mailbox.isDown = false;
  expect(await times(3, (i) => ask(requests[i]))).toEqual(['done', 'done', 'done']);
  expect(issuer.mailbox.delivered.map(({ kind }) => kind).sort()).toEqual(['reset', 'verify']);

  issuer.mailbox.isDown = true;
  const outcomes = [];
  for (let i = 0; i < 9; i++) outcomes.push(await ask(requests[0]));
  expect(outcomes.at(-1)).toBe('too_many_attempts');
});
