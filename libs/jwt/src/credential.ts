import {
  afterScheme,
  isBearer,
  readCookie,
  readerOf,
  type CredentialReader,
  type RequestView,
} from '../../core/src/kit.js';
import type { JwtSettings } from './options/jwt.settings.js';

/** The token that follows `DPoP` in the Authorization header. */
export function dpopTokenOf(request: RequestView): string | undefined {
  return afterScheme(request.header('authorization') ?? '', 'dpop');
}

/** Reads the places of `tokenFrom`, then `cookie`. Wherever Bearer is read, so is DPoP. */
export function tokenReaderOf({ tokenFrom, cookie, cookieOrigins }: JwtSettings): CredentialReader {
  const places = tokenFrom.flatMap((place) => (isBearer(place) ? [place, { scheme: 'DPoP' }] : place));
  const read = readerOf(places, cookieOrigins);
  return cookie === undefined
    ? read
    : (request) => read(request) ?? readCookie(request, cookie, cookieOrigins);
}
