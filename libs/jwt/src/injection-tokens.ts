// Injection tokens.
export const JWT_OPTIONS = Symbol('JwtAuthOptions');
export const JWT_SETTINGS = Symbol('JwtSettings');
/** Null, unless a test overrides it to answer for every issuer's key server. */
export const JWT_FETCH = Symbol('JwtFetch');
/** The name of a further set-up, or null. */
export const JWT_NAME = Symbol('JwtName');
/** A set-up's verifier within its own module. Guards know it under another token, which has the set-up's name. */
export const JWT_VERIFIER = Symbol('JwtVerifier');
/** A `UserLoader`, or null. */
export const JWT_USERS = Symbol('JwtUsers');
