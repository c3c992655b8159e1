import { isRecord, notePrincipal } from '../kit/index.js';
import { rawRequestOf } from '../views/raw-request.js';
import type { Decision } from './decision.js';

/** Puts what the verifiers found on a request or a socket, where the application reads it. */
export function exposeCaller({ principal, user, results }: Decision, holder: object): void {
  for (const { properties, requestHeaders } of results) {
    if (properties) Object.assign(holder, properties);
    if (requestHeaders) replaceHeaders((holder as { headers?: unknown }).headers, requestHeaders);
  }
  if (!principal) return;
  if (user !== principal) notePrincipal(user, principal);
  (holder as { user?: unknown }).user = user;
  // On Fastify, middleware such as a request logger has only Node's own request.
  const raw = rawRequestOf(holder);
  if (raw && raw !== holder) raw.user = user;
}

function replaceHeaders(headers: unknown, changes: Readonly<Record<string, string | undefined>>): void {
  if (!isRecord(headers)) return;
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) Reflect.deleteProperty(headers, name);
    else headers[name] = value;
  }
}
