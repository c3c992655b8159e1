import { createSecretKey, type KeyObject } from 'node:crypto';
import {
  checkOptions,
  idText,
  is,
  isKeyNotSecret,
  isRecord,
  keyOption,
  messageOf,
  namesIn,
  optionError,
  quote,
  readPublicKeys,
  type Clock,
} from '../../../core/src/kit.js';
import { ACCESS_KEY_ID_RULE, jwtAlgorithmsOf } from '../../../http-signatures/src/index.js';
import { cachedLookup, type KeyLookup } from '../modes/key-lookup.js';
import type { SignerGrants } from '../modes/mode.verifier.js';
import type {
  HoneycombMode,
  HoneycombModeOptions,
  SignatureAuthOptions,
} from '../options/signature.options.js';
import { GRANT_RULES } from '../options/signature.rules.js';
import { remoteSecretGetter } from './remote-secrets.js';

export interface HoneycombKey extends SignerGrants {
  /** `accessKeySecret` as it was given. It is a public key only in jwt mode. */
  readonly secret: string;
  readonly key: KeyObject;
}

export type HoneycombKeys = KeyLookup<readonly HoneycombKey[]>;

export function honeycombKeys(
  place: string,
  mode: HoneycombMode,
  { accessSecretGetter: getter = 'enum', signatures, signatureConfig, lookup }: HoneycombModeOptions,
  application: SignatureAuthOptions,
  clock: Clock,
  warn: (message: string) => void,
): HoneycombKeys {
  // hc-signature-auth's reference lists both sources, and `accessSecretGetter` picks one.
  if (signatureConfig && !signatures?.length && getter === 'enum') {
    throw optionError(place, "`signatureConfig` needs `accessSecretGetter: 'service-client'`.");
  }
  const unused = [
    Boolean(signatures?.length) && getter !== 'enum' && '`signatures`',
    signatureConfig && (getter === 'enum' || typeof getter === 'function') && '`signatureConfig`',
  ];
  for (const name of unused) {
    const source = typeof getter === 'function' ? 'a function' : `'${getter}'`;
    if (name) warn(`${place}: ${name} is not used, as \`accessSecretGetter\` is ${source}.`);
  }
  if (getter !== 'enum') {
    const get =
      typeof getter === 'function'
        ? (id: string) => getter(id)
        : remoteSecretGetter(place, signatureConfig, application, clock);
    const load = async (id: string, timeoutMs: number): Promise<HoneycombKey[] | undefined> => {
      const answer = await get(id, timeoutMs);
      try {
        return keysIn(answer, mode);
      } catch (error) {
        warn(
          `${place}: the \`accessKeySecret\` of ${quote(id)} cannot be used, so the id counts as unknown: ${messageOf(error)}.`,
        );
        return undefined;
      }
    };
    const timeoutMs = lookup?.timeoutMs ?? signatureConfig?.serviceClient?.timeout;
    return cachedLookup(place, load, { ...lookup, timeoutMs }, clock);
  }

  if (!signatures?.length) throw optionError(place, 'give `signatures` or an `accessSecretGetter`.');
  const table = new Map<string, HoneycombKey[]>();
  signatures.forEach((entry, index) => {
    const where = `${place} signatures[${index}]`;
    checkOptions(where, entry, {
      accessKeyId: is.required(ACCESS_KEY_ID_RULE),
      accessKeySecret: is.rule('a string', (secret) => typeof secret === 'string'),
      tenantCode: is.text,
      ...GRANT_RULES,
    });
    const accessKeySecret = entry.accessKeySecret || application.systemToken;
    if (!accessKeySecret) throw optionError(where, 'give `accessKeySecret`, or `systemToken` on the module.');
    const keys = keyOption(where, 'accessKeySecret', () => keysIn({ ...entry, accessKeySecret }, mode));
    table.set(entry.accessKeyId, [...(table.get(entry.accessKeyId) ?? []), ...(keys ?? [])]);
  });
  return (id) => table.get(id);
}

/** Undefined where the answer holds no secret. Throws where it holds one that this mode cannot safely use. */
function keysIn(answer: unknown, mode: HoneycombMode): HoneycombKey[] | undefined {
  const {
    accessKeySecret: secret,
    tenantCode,
    scopes,
    roles,
  } = isRecord(answer) ? answer : ({ accessKeySecret: answer } as Record<string, unknown>);
  if (typeof secret !== 'string' || secret === '') return undefined;
  const tenantId =
    typeof tenantCode === 'string' || typeof tenantCode === 'number'
      ? String(tenantCode)
      : idText(tenantCode);
  const grants = { scopes: namesIn(scopes), roles: namesIn(roles), tenantId: tenantId || undefined };
  const keys = isKeyNotSecret(secret) ? publicKeys(secret, mode) : [createSecretKey(secret, 'utf8')];
  return keys.map((key) => ({ secret, key, ...grants }));
}

function publicKeys(text: string, mode: HoneycombMode): KeyObject[] {
  if (mode !== 'jwt') throw new TypeError(`${mode} needs a shared secret, not PEM text or a public key`);
  const keys = readPublicKeys(text)
    .map(({ key }) => key)
    .filter((key) => jwtAlgorithmsOf(key).length);
  if (!keys.length) throw new TypeError('jwt mode needs an EC public key or an RSA one of 2048 bits or more');
  return keys;
}
