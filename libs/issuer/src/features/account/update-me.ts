import { asSession } from '../../kernel/accounts/authority.js';
import { reauthenticate, userOf } from '../../kernel/accounts/reauthenticate.js';
import { invalidInput } from '../../kernel/errors/issuer.error.js';
import type { SignedIn } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import { voidLinks } from '../../kernel/mail/links.js';
import { isAddress, isSameAddress, tidyIdentifier } from '../../kernel/users/identifier.js';
import type { IssuerUser, UserUpdate } from '../../kernel/users/user.js';
import type { UpdateMeInput } from './account.inputs.js';
import { mailLink } from './address-links.js';

/** Whether the new identifier must wait for its mailbox. A change between names that are no addresses need not. */
function needsConfirming({ settings }: Kernel, current: string, wanted: string): boolean {
  if (!settings.mail?.confirmAddresses || isSameAddress(current, wanted)) return false;
  if (isAddress(current) && !isAddress(wanted))
    throw invalidInput('The new identifier must be an e-mail address.');
  return isAddress(wanted);
}

export async function updateMe(kernel: Kernel, input: UpdateMeInput, caller: SignedIn): Promise<IssuerUser> {
  const { accounts } = kernel;
  const { name, profile } = input;
  const identifier = input.identifier === undefined ? undefined : tidyIdentifier(input.identifier);
  const { user, authority } =
    identifier === undefined
      ? { user: await userOf(kernel, caller), authority: asSession(caller) }
      : await reauthenticate(kernel, caller, input);

  const isWaiting = identifier !== undefined && needsConfirming(kernel, user.identifier, identifier);
  if (isWaiting) {
    await accounts.refuseTaken(identifier, authority);
    await mailLink(kernel, authority, user, identifier);
  } else if (identifier === user.identifier) {
    // Naming the present address takes back a change that is still waiting.
    await accounts.change(authority, {}, (db) => voidLinks(db, user.id, 'address'));
  }
  const fields: UserUpdate = {
    ...(identifier !== undefined && !isWaiting && { identifier }),
    ...(name !== undefined && { name: name ?? undefined }),
    ...(profile !== undefined && {
      profile: profile === null ? undefined : (JSON.parse(JSON.stringify(profile)) as typeof profile),
    }),
  };
  const updated = Object.keys(fields).length ? await accounts.updateUser(authority, fields) : undefined;
  return kernel.show(updated ?? user, caller);
}
