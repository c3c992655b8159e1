import type { Principal } from '../principal/principal.js';

type IncomingHeaders = Readonly<Record<string, string | readonly string[] | undefined>>;

/** Some servers read `_` as `-`, so both spellings count as ours. */
const IDENTITY = /^x[-_]user[-_](id|email)$/;
/** These describe one connection. `Connection` could also tell the next proxy to drop the headers that we add. */
const HOP =
  /^(:.*|connection|content-length|expect|host|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade)$/;

/** The principal for which each of the application's own users was loaded. Null if it stands for several callers. */
const principals = new WeakMap<object, Principal | null>();

export function notePrincipal(user: unknown, principal: Principal): void {
  if (typeof user !== 'object' || user === null) return;
  const known = principals.get(user);
  const isSame = known === undefined || (known?.sub === principal.sub && known.email === principal.email);
  principals.set(user, isSame ? principal : null);
}

function principalBehind(caller: object): Principal {
  const principal = principals.has(caller) ? principals.get(caller) : (caller as Partial<Principal>);
  if (typeof principal?.sub === 'string') return principal as Principal;
  throw new TypeError('identityHeaders() cannot tell whose this user is. Give it @CurrentPrincipal().');
}

/**
 * The headers for a call to a service that trusts this one: `incoming`, less any identity that the caller claimed,
 * plus `x-user-id` and `x-user-email` for the verified user. `%`, spaces and all but ASCII are percent-encoded.
 */
export function identityHeaders(
  caller: object | undefined,
  incoming: IncomingHeaders = {},
): Record<string, string> {
  const user = caller && principalBehind(caller);
  const kept = Object.entries(incoming).flatMap(([key, value]): [string, string][] => {
    const name = key.toLowerCase();
    if (value === undefined || IDENTITY.test(name) || HOP.test(name)) return [];
    return [[name, [value].flat().join(name === 'cookie' ? '; ' : ', ')]];
  });
  // Entra ID says in `xms_edov` whether the address's domain is verified.
  const flags = [user?.email_verified, user?.verified_email, user?.xms_edov];
  const email = flags.some(isNo) ? undefined : user?.email;
  return {
    ...Object.fromEntries(kept),
    ...(user && { 'x-user-id': encode(user.sub) }),
    ...(typeof email === 'string' && email !== '' && { 'x-user-email': encode(email) }),
  };
}

function isNo(flag: unknown): boolean {
  return flag === false || flag === 0 || (typeof flag === 'string' && /^(false|0)$/i.test(flag));
}

function encode(text: string): string {
  return text.replace(/[^!-$&-~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
