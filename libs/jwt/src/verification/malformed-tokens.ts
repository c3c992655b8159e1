/** RFC 6750, section 2.1. */
export const BEARER_TOKEN = /^[\w.~+/-]+=*$/;

/** The first that matches is the cause. None repeats any of the text, which may be a secret. */
const MISTAKES: readonly (readonly [RegExp, string])[] = [
  [/^(undefined|null|)$/, 'the client has no token, and sent an empty variable instead.'],
  [
    /^\[object \w+\]$/,
    'the client sent an object or a promise as text. Await it, and send the member that holds the token.',
  ],
  [
    /^(s:)?eyJ[\w-]+\.[\w-]+\.[\w-]+\.[\w+/]{22,86}$/,
    'it looks like a signed cookie. Give its secret: `tokenFrom: [{ cookie, secret }]`.',
  ],
  [
    /^(s:)?[A-Za-z-]{1,30}(:?\s+|%20|\+)eyJ/,
    'a word such as "Bearer" or "JWT" stands before the token. Store or pass the token alone; for a header, name that word in `tokenFrom: [{ scheme, header }]`.',
  ],
  [
    /^eyJ[\w-]+(\.[\w-]*){4}$/,
    'it is an encrypted JWT. Have the issuer sign its tokens, and not encrypt them.',
  ],
  [/^eyJ[\w-]+\.[\w-]+\.$/, 'it is not a signed JWT: its signature is empty.'],
  [
    /^eyJ[\w.-]*$/,
    'it is not a signed JWT, though it starts like one. It may have been cut short or changed.',
  ],
  [
    /\.eyJ[\w-]+\./,
    'it holds a JWT with other text around it, such as quotes or JSON. Store or pass the token alone.',
  ],
];

/** For the log: what is wrong with text that is no JWT. `hasProvider` is whether some issuer could be asked about it. */
export function whyNoJwt(text: string, hasProvider: boolean): string {
  const known = MISTAKES.find(([pattern]) => pattern.test(text));
  if (known) return known[1];
  return hasProvider && BEARER_TOKEN.test(text)
    ? 'it is not a signed JWT. A provider may issue an opaque token when the client asks for no audience; ask for one, or set `introspection`.'
    : 'it is not a signed JWT. If it is an API key or a session id, guard the route with ApiKeyGuard.';
}
