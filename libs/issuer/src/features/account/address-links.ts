import { asLinkHolder, asSession, type Authority } from '../../kernel/accounts/authority.js';
import { confirmPassword, userOf } from '../../kernel/accounts/reauthenticate.js';
import { invalidInput, IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Caller, SignedIn } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import { voidLinks } from '../../kernel/mail/links.js';
import { isAddress } from '../../kernel/users/identifier.js';
import type { IssuerUser } from '../../kernel/users/user.js';
import type { VerifyEmailDto } from './account.inputs.js';

/** Mails a link to the user's address; or to `newIdentifier`, which replaces that address once the link is used. */
export async function mailLink(
  kernel: Kernel,
  authority: Authority,
  user: IssuerUser,
  newIdentifier?: string,
): Promise<void> {
  const { mailer, mailLimits, counters, accounts, links } = kernel;
  const { caller } = authority;
  const to = newIdentifier ?? user.identifier;
  const purpose = newIdentifier === undefined ? 'verify' : 'address';
  const order = { purpose, newIdentifier, lifeMs: mailer.settings.lifeMs.verify } as const;
  const events = [newIdentifier === undefined ? 'email_verification_requested' : 'address_change_requested'];
  const limits = [
    mailLimits.ofCaller(caller),
    mailLimits.ofRecipient('verify', to),
    ...mailLimits.ofUser('verify', user, to),
  ];
  await counters.within(limits, async (counts) => {
    const token = await accounts.change(authority, { events }, async (db) => {
      // The link that went to a mistyped address must not outlast its correction.
      if (purpose === 'address') await voidLinks(db, user.id, purpose);
      return links.issue(db, user, order);
    });
    mailer.later(() => mailer.send({ kind: 'verify', to, user, token }, caller, counts));
  });
}

export async function requestVerification(kernel: Kernel, caller: SignedIn): Promise<void> {
  const user = await userOf(kernel, caller);
  if (!isAddress(user.identifier)) throw invalidInput('The identifier is not an e-mail address.');
  if (user.emailVerified !== true) await mailLink(kernel, asSession(caller), user);
}

export async function verifyEmail(
  kernel: Kernel,
  { token, password }: VerifyEmailDto,
  caller: Caller | SignedIn,
): Promise<void> {
  const { settings, links, accounts } = kernel;
  if (!settings.mail) throw new IssuerError('invalid_mail_token');
  let { link, user } = await links.open(token, ['verify', 'address'], caller);
  let session: Authority | undefined;
  // Alone, a click would verify the account of whoever typed in this address, who need not be its owner.
  if (settings.mail.confirmAddresses || link.purpose === 'address') {
    if (password) {
      await confirmPassword(kernel, caller, user, password);
      // Checking the password may have replaced its hash.
      ({ link, user } = await links.open(token, [link.purpose], caller));
    } else {
      session = asSession(await sessionOf(kernel, caller, user));
    }
  }
  const fields = {
    ...(link.new_identifier !== null && { identifier: link.new_identifier }),
    emailVerified: true,
  };
  await links.spend(link, () => accounts.updateUser(asLinkHolder(link, user, caller, session), fields));
}

/** The caller's session, which must be one of `user`. */
async function sessionOf(
  { sessionVerifier }: Kernel,
  caller: Caller | SignedIn,
  user: IssuerUser,
): Promise<SignedIn> {
  const isKnown = 'sid' in caller;
  const principal = !isKnown && caller.view ? await sessionVerifier.verify(caller.view) : undefined;
  const signedIn = isKnown
    ? caller
    : principal && { ...caller, userId: principal.sub, sid: String(principal.sid) };
  if (signedIn?.userId === user.id) return signedIn;
  throw new IssuerError('login_required', {
    message: 'Log in to the account that this link is for, or send its password as well.',
  });
}
