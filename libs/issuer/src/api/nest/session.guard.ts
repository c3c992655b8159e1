import { GuardFor, Refusal, type Principal } from '../../../../core/src/index.js';
import type { ServedOperation } from '../../kernel/declarations/issuer.js';
import type { Caller, SignedIn } from '../../kernel/http/caller.js';
import { SessionVerifier } from '../../kernel/tokens/session.verifier.js';

/** Admits the access token of one of this issuer's live sessions. */
export const SessionGuard = GuardFor(SessionVerifier, { name: 'IssuerSessionGuard' });

/** The caller of an operation, with the session that `SessionGuard` has admitted if the operation needs one. */
export function withSession(
  caller: Caller,
  { session }: ServedOperation,
  principal: Principal | undefined,
): Caller | SignedIn {
  if (session !== 'required') return caller;
  if (typeof principal?.sid !== 'string') throw new Refusal('missing_token');
  return { ...caller, userId: principal.sub, sid: principal.sid };
}
