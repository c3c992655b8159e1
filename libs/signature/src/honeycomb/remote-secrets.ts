import { signRequest } from '../../../client/src/index.js';
import {
  checkOptions,
  checkSecureUrl,
  fetchJson,
  is,
  isRecord,
  optionError,
  quote,
  type Clock,
  type Fetch,
} from '../../../core/src/kit.js';
import { ACCESS_KEY_ID_RULE, BODY_METHODS } from '../../../http-signatures/src/index.js';
import { diagnose } from '../modes/diagnostics.js';
import type { RemoteSecretOptions, SignatureAuthOptions } from '../options/signature.options.js';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
const MAX_REPLY_BYTES = 64 * 1024;
/** How a Honeycomb service says that it refused our own call. */
const OWN_CALL_REFUSED = /SIGNATURE|check_sign_error/;
const OWN_KEY_ADVICE = "; it refuses this service's own key, so check `serviceClient` and `systemToken`";

/** Asks a Honeycomb service for a key's secret. Gives undefined for an unknown key, and throws on an outage. */
export function remoteSecretGetter(
  modePlace: string,
  config: RemoteSecretOptions = {},
  { systemToken, systemEndpoint }: SignatureAuthOptions,
  clock: Clock,
): (accessKeyId: string, timeoutMs: number) => Promise<unknown> {
  const place = `${modePlace} signatureConfig`;
  checkOptions(place, config, {
    serviceClient: is.object,
    method: is.oneOf(...METHODS, ...METHODS.map((name) => name.toLowerCase())),
    genParam: is.function,
    getAccessSecret: is.function,
    allowInsecureHttp: is.boolean,
    fetch: is.function,
  });
  const { serviceClient: client = {} } = config;
  const method = config.method?.toUpperCase() ?? 'GET';
  const anyText = is.rule('a string', (value) => typeof value === 'string');
  checkOptions(`${place}.serviceClient`, client, {
    endpoint: anyText,
    accessKeyId: ACCESS_KEY_ID_RULE,
    accessKeySecret: anyText,
    signatureApproach: is.oneOf('systemCall', 'userAuth', 'jwt'),
    signatureHeader: is.httpToken,
    headers: is.rule('an object of header names and strings', areHeaders),
    timeout: is.integer(1),
  });
  const endpoint =
    client.endpoint || (systemEndpoint && `${systemEndpoint.replace(/\/$/, '')}/system/api/authinfo`);
  if (!endpoint)
    throw optionError(place, 'give `serviceClient.endpoint`, or `systemEndpoint` on the module.');
  checkSecureUrl(place, 'serviceClient.endpoint', endpoint, config.allowInsecureHttp);
  const accessKeySecret = client.accessKeySecret || systemToken;
  if (!accessKeySecret)
    throw optionError(place, 'give `serviceClient.accessKeySecret`, or `systemToken` on the module.');
  const credentials = {
    format: client.signatureApproach ?? 'systemCall',
    header: client.signatureHeader,
    accessKeyId: client.accessKeyId ?? 'hc-service-client',
    accessKeySecret,
  } as const;

  return async (accessKeyId, timeoutMs) => {
    const parameters = config.genParam ? await config.genParam(accessKeyId) : { accessKeyId };
    const url = new URL(endpoint);
    const body = BODY_METHODS.has(method) ? JSON.stringify(parameters) : undefined;
    if (body === undefined)
      url.search = [url.search.slice(1), ...queryPairs(parameters)].filter(Boolean).join('&');
    const own = {
      ...Object.fromEntries(new Headers(client.headers)),
      accept: 'application/json',
      ...(body !== undefined && { 'content-type': 'application/json' }),
    };
    const now = Math.floor(clock.now());
    const headers = {
      ...own,
      ...(await signRequest({ method, url, body, headers: own }, credentials, { now })),
    };
    const send: Fetch = async (target, init) => {
      const reply = await (config.fetch ?? fetch)(target, init);
      if (reply.status === 401 || reply.status === 403)
        throw new Error(`it answered with status ${reply.status}${OWN_KEY_ADVICE}`);
      return reply.status === 404 ? Response.json({ code: 'NOT_FOUND' }) : reply;
    };
    const reply = await fetchJson(
      url.href,
      { method, headers, body },
      { timeoutMs, maxBytes: MAX_REPLY_BYTES, fetch: send },
    );
    const data = dataOf(reply);
    if (data === undefined || data === null) return undefined;
    if (config.getAccessSecret) return config.getAccessSecret(data);
    return isRecord(data) ? { accessKeySecret: data.accessKeySecret } : undefined;
  };
}

function areHeaders(value: unknown): boolean {
  const isLine = ([name, text]: [string, unknown]): boolean =>
    is.httpToken.test(name) && typeof text === 'string' && /^[\t -~]*$/.test(text);
  return isRecord(value) && Object.entries(value).every(isLine);
}

function dataOf(reply: unknown): unknown {
  if (!isRecord(reply) || reply.code === undefined) throw new Error('its reply has no `code`');
  diagnose('the key service answered %s', quote(reply.code));
  if (reply.code === 'SUCCESS') return reply.data;
  const status = Number(reply.status);
  const isRefusal = status === 401 || status === 403 || OWN_CALL_REFUSED.test(quote(reply.code));
  if (isRefusal || status >= 500 || status === 429) {
    throw new Error(`it answered with the code ${quote(reply.code)}${isRefusal ? OWN_KEY_ADVICE : ''}`);
  }
  return undefined;
}

/** Nested values take the bracket form that Honeycomb services parse. */
function queryPairs(value: unknown, name?: string): string[] {
  if (value === undefined) return [];
  if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
    return Object.entries(value).flatMap(([key, member]) =>
      queryPairs(member, name === undefined ? key : `${name}[${key}]`),
    );
  }
  const text = value instanceof Date ? value.toISOString() : ((value ?? '') as string | number | boolean);
  return [`${encodeURIComponent(name ?? '')}=${encodeURIComponent(text)}`];
}
