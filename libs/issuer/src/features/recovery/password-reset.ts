import { asLinkHolder } from '../../kernel/accounts/authority.js';
import { isOutage } from '../../kernel/errors/failure.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Caller } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import type { Count } from '../../kernel/limits/counters.js';
import { isAddress, tidyIdentifier } from '../../kernel/users/identifier.js';
import type { IssuerUser } from '../../kernel/users/user.js';

const NOBODY: IssuerUser = { id: '', identifier: '' };

/** Nothing before the answer depends on whether the user exists. */
export async function requestReset(kernel: Kernel, given: string, caller: Caller): Promise<void> {
  const { mailer, mailLimits, counters, users } = kernel;
  const lifeMs = mailer.settings.lifeMs.reset;
  const identifier = tidyIdentifier(given);
  await users.for(caller.request).run('auth.attempt', { operation: 'requestPasswordReset', identifier });
  await counters.within(
    [mailLimits.ofCaller(caller), mailLimits.ofRecipient('reset', identifier)],
    (counts) => mailer.later(() => mailResetLink(kernel, { identifier, lifeMs, caller, counts })),
  );
}

interface ResetRequest {
  readonly identifier: string;
  readonly lifeMs: number;
  readonly caller: Caller;
  readonly counts: readonly Count[];
}

async function mailResetLink(
  kernel: Kernel,
  { identifier, lifeMs, caller, counts }: ResetRequest,
): Promise<void> {
  const { database, mailer, mailLimits, counters, links, events } = kernel;
  const found = await kernel.users
    .for(caller.request)
    .find({ identifier })
    .catch(async (error: unknown) => {
      if (isOutage(error)) await counters.giveBackAfter(error, counts);
      throw error;
    });
  const user = found && !found.disabled && isAddress(found.identifier) ? { ...found } : undefined;
  const ofUser = user && (await counters.tryTake(mailLimits.ofUser('reset', user)));
  // The write happens for anybody, as a slow disk would show it to other requests.
  const order = { purpose: 'reset', lifeMs: ofUser ? lifeMs : 0 } as const;
  const token = await database.run((db) => links.issue(db, ofUser ? user : NOBODY, order));
  if (!ofUser) {
    // A user would have got the count back now, so keeping it would show that there is none.
    if (mailer.isFailing) await mailLimits.refund(counts);
    return;
  }
  // A ban or a change since the look-up came too early to void this link.
  if (!(await links.keepIfGood(token, 'reset', caller))) return;
  events.publish({ type: 'password_reset_requested', userId: user.id }, caller);
  await mailer.send({ kind: 'reset', to: user.identifier, user, token }, caller, [...counts, ...ofUser]);
}

export async function resetPassword(
  kernel: Kernel,
  token: unknown,
  newPassword: string,
  caller: Caller,
): Promise<void> {
  const { settings, passwords, guesses, links, accounts } = kernel;
  await passwords.checkPolicy(newPassword);
  if (!settings.mail) throw new IssuerError('invalid_mail_token');
  const { link, user } = await links.open(token, ['reset'], caller);
  await passwords.checkPolicy(newPassword, user.identifier);
  // Whoever resets has shown the mailbox, and from then on is the only one who can log in.
  const verified = settings.mail.confirmAddresses === true &&
    user.emailVerified !== true && { emailVerified: true };
  await links.spend(link, async () => {
    const password = await guesses.inTurn(caller.network, () =>
      kernel.users.for(caller.request).hashPassword(newPassword),
    );
    await accounts.updateUser(asLinkHolder(link, user, caller), { password, ...verified });
  });
}
