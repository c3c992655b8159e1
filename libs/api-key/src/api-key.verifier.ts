import {
  andThen,
  applyGrants,
  createPrincipal,
  formatChallenge,
  idAdvice,
  idText,
  isInMessages,
  isMissingRecord,
  isPending,
  isRecord,
  lookUp,
  ownerOf,
  readerOf,
  Refusal,
  securitySchemesOf,
  tokenId,
  type Clock,
  type CredentialPlace,
  type CredentialReader,
  type Findings,
  type MaybePromise,
  type Principal,
  type RequestView,
  type VerifiedToken,
  type Verifier,
} from '../../core/src/kit.js';
import {
  KEY_TEXT,
  MAX_KEY_LENGTH,
  timeOf,
  type ApiKeyRecord,
  type ApiKeySettings,
} from './api-key.options.js';
import { digestApiKey } from './api-keys.js';

/** A time in seconds, read as milliseconds, is before this. */
const YEAR_1973 = 1e11;

/** For VeriTokenGuard, which alone asks for the id. */
class AcceptedKey implements VerifiedToken {
  constructor(
    private readonly key: string,
    readonly acceptedUntil: number | undefined,
  ) {}

  get id(): string {
    return tokenId(this.key);
  }
}

export class ApiKeyVerifier implements Verifier {
  readonly scheme = 'apiKey';
  readonly places: readonly CredentialPlace[];
  readonly readsMessages: boolean;
  readonly credentialOf: CredentialReader;

  constructor(
    private readonly settings: ApiKeySettings,
    private readonly clock: Clock,
  ) {
    this.places = settings.keyFrom;
    this.readsMessages = this.places.some(isInMessages);
    this.credentialOf = readerOf(settings.keyFrom, settings.cookieOrigins);
  }

  verify(request: RequestView, findings: Findings): MaybePromise<Principal | undefined> {
    const key = this.credentialOf(request);
    if (key === undefined) return undefined;
    if (key.length > MAX_KEY_LENGTH || !KEY_TEXT.test(key)) {
      throw invalid(`expected 1 to ${MAX_KEY_LENGTH} characters of printable ASCII.`);
    }
    const identify = (): MaybePromise<Principal> =>
      andThen(this.recordOf(key, request), (record) => this.admit(key, record, findings));
    findings.recheck = identify;
    return identify();
  }

  challenge({ code, scopes }: Refusal): string {
    const scheme = this.places.find((place) => 'scheme' in place)?.scheme ?? 'ApiKey';
    return formatChallenge(scheme, { error: code, scope: scopes?.join(' ') });
  }

  securitySchemes(): Record<string, object>[] {
    const { name } = this.settings;
    return securitySchemesOf(this.places, () => (name === undefined ? 'apiKey' : `apiKey-${name}`));
  }

  private recordOf(key: string, request: RequestView): MaybePromise<ApiKeyRecord | null | undefined | false> {
    const { fixed, find } = this.settings;
    // Found by digest, so the time taken says nothing of how much of a key was right.
    const known = fixed.size ? fixed.get(digestApiKey(key)) : undefined;
    return known ?? (find && lookUp('`find`', () => find(key, request)));
  }

  private admit(
    key: string,
    record: ApiKeyRecord | null | undefined | false,
    findings: Findings,
  ): MaybePromise<Principal> {
    if (isMissingRecord(record)) {
      throw invalid(this.settings.find ? '`find` knows no such key.' : 'it is none of `keys`.');
    }
    if (!isRecord(record)) throw faulty('nothing, or an object whose `sub` is text or a safe integer');
    if (!('user' in record)) return this.principalOf(key, record, findings);
    // Read once, as a lazy relation is a getter.
    let { user } = record;
    if (isPending(user)) {
      const pending = Promise.resolve(user);
      // The key may be refused first, and a rejection left unhandled would end the process.
      pending.catch(() => undefined);
      user = pending;
    }
    const principal = this.principalOf(key, record, findings);
    return andThen(ownerOf(user), (owner) => {
      findings.user = owner;
      return principal;
    });
  }

  private principalOf(key: string, record: ApiKeyRecord, findings: Findings): Principal {
    const sub = idText(record.sub);
    const expiresAt = timeOf(record.expiresAt);
    if (sub === undefined) {
      const advice =
        typeof record.sub === 'object' && (record.sub as unknown) ? ` ${idAdvice(record.sub)}` : '';
      throw faulty('nothing, or an object whose `sub` is text or a safe integer', advice);
    }
    if (Number.isNaN(expiresAt)) throw faulty('`expiresAt` as epoch milliseconds or a Date');
    if (expiresAt !== undefined && this.clock.now() >= expiresAt) {
      const hint =
        expiresAt > 0 && expiresAt < YEAR_1973 ? ' That looks like seconds; it must be milliseconds.' : '';
      throw new Refusal('token_expired', {
        message: 'The key has expired.',
        detail: `its \`expiresAt\`, ${expiresAt}, has passed.${hint}`,
      });
    }
    findings.expiresAt = expiresAt;
    findings.token ??= new AcceptedKey(key, expiresAt);
    return applyGrants(createPrincipal({ sub, scheme: this.scheme }), record, '`find`');
  }
}

const invalid = (detail: string): Refusal => new Refusal('invalid_api_key', { detail });
const faulty = (expected: string, advice = ''): Refusal =>
  new Refusal('verifier_unavailable', { detail: `\`find\` must return ${expected}.${advice}` });
