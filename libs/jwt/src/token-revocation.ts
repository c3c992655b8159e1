import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import {
  GatehouseRuntime,
  idText,
  is,
  quote,
  isPlainJwt,
  Refusal,
  statedExpiry,
  withDeadline,
  withHttpErrors,
  type RecordId,
} from '../../core/src/index.js';
import type { JwtSettings } from './options/jwt.settings.js';
import { JwtSetups } from './jwt.setups.js';
import { isSpellingOf } from './claims/claim-values.js';
import { ANY_TENANT, RevocationList } from './revocation/revocation-list.js';

/** Whose tokens a revocation is for. By default, those of every issuer and every set-up. */
export interface RevocationTarget {
  /** A token's `iss`. */
  readonly issuer?: string;
  /** The `name` of a set-up, or null for the one that has none. */
  readonly name?: string | null;
}

/**
 * Ends tokens before they expire, on every instance that shares the store. A store failure is a 503 exception. Where a
 * set-up without `revocation` would go on accepting them, a call revokes what it can, and then rejects.
 */
@Injectable()
export class TokenRevocation {
  private readonly list: RevocationList;

  constructor(
    private readonly setups: JwtSetups,
    private readonly runtime: GatehouseRuntime,
  ) {
    this.list = new RevocationList(runtime.store, runtime.clock);
  }

  /** Takes the token, or the whole Authorization header. It does not verify it, so call it behind a guard. */
  async revokeToken(token: string): Promise<void> {
    const latestExpiry = this.latestExpiry(this.revoking());
    if (!is.text.test(token)) throw new TypeError('TokenRevocation.revokeToken needs a non-empty string.');
    const bare = token.trim().replace(/^\S+\s+/, '');
    // A signed cookie holds the JWT between a prefix and a signature of its own.
    const inner = /^(?:s:|s%3A)?(eyJ[\w-]+\.[\w-]+\.[\w-]+)\.[\w+/%]+$/.exec(bare)?.[1] ?? bare;
    await withHttpErrors(this.list.revokeToken(inner, statedExpiry(inner) ?? latestExpiry));
    const withoutRevocation = await withHttpErrors(this.acceptingWithoutRevocation(inner));
    if (withoutRevocation.length) throw stillAccepted('this token', withoutRevocation, '');
  }

  /** Revokes every token with this `sid` claim. */
  async revokeSession(sid: RecordId, target: RevocationTarget = {}): Promise<void> {
    await this.revoke('revokeSession', sid, target);
  }

  /**
   * Revokes all tokens issued so far to this subject. As `iat` counts whole seconds, it waits out the current one: a
   * token issued after it returns is good.
   */
  async revokeSubject(sub: RecordId, target: RevocationTarget = {}): Promise<void> {
    await Promise.all([
      this.revoke('revokeSubject', sub, target),
      sleep(1002 - (this.runtime.clock.now() % 1000)),
    ]);
  }

  private async revoke(
    method: 'revokeSession' | 'revokeSubject',
    id: unknown,
    target: RevocationTarget,
  ): Promise<void> {
    const setups = this.revoking(target.name);
    const text = idText(id);
    if (text === undefined)
      throw new TypeError(`TokenRevocation.${method} needs a non-empty string or a safe integer.`);
    const ofIssuer = setupsForIssuer(this.named(target.name), target.issuer);
    const names = new Set(setups.flatMap((setup) => issuerNames(setup, target.issuer)));
    if (!ofIssuer.length)
      throw new TypeError(`TokenRevocation: ${String(target.issuer)} is not an issuer of JwtAuthModule.`);
    const until = this.latestExpiry(setups);
    await withHttpErrors(Promise.all([...names].map((name) => this.list[method](name, text, until))));
    const withoutRevocation = ofIssuer.filter(({ revocation }) => !revocation);
    if (!withoutRevocation.length) return;
    const calls = ofIssuer.flatMap(({ revocation, name }) =>
      revocation ? `${method}(id, { name: ${name === undefined ? 'null' : `'${name}'`} })` : [],
    );
    const advice = calls.length ? ` To leave its tokens valid, call ${calls.join(' and ')}.` : '';
    throw stillAccepted('these tokens', withoutRevocation, advice);
  }

  /** The set-ups that accept a token, and do not look for revocations. */
  private async acceptingWithoutRevocation(token: string): Promise<JwtSettings[]> {
    const withoutRevocation = this.setups.all.filter(({ revocation }) => !revocation);
    if (!withoutRevocation.length) return [];
    // An opaque token has one issuer, and must not be shown to another.
    if (!isPlainJwt(token) && (await this.accepting(this.revoking(), token)).length) return [];
    return this.accepting(withoutRevocation, token);
  }

  private async accepting(setups: readonly JwtSettings[], token: string): Promise<JwtSettings[]> {
    const accepts = async ({ name }: JwtSettings): Promise<boolean> => {
      try {
        return (await this.setups.verifiers.get(name)?.issuers.accept(token)) !== undefined;
      } catch (error) {
        if (!(error instanceof Refusal) || error.status === 503) throw error;
        return error.code === 'token_not_yet_valid';
      }
    };
    const answers = await withDeadline(
      Promise.all(setups.map(accepts)),
      this.runtime.settings.verifierTimeoutMs,
      () => new Refusal('verifier_unavailable', { detail: 'no answer came on whose token this is.' }),
    );
    return setups.filter((_, index) => answers[index]);
  }

  private named(name?: string | null): JwtSettings[] {
    const named = this.setups.all.filter((setup) => name === undefined || (setup.name ?? null) === name);
    if (!named.length) throw new TypeError(`TokenRevocation: no JwtAuthModule has the name ${quote(name)}.`);
    return named;
  }

  private revoking(name?: string | null): JwtSettings[] {
    const setups = this.named(name).filter(({ revocation }) => revocation);
    if (setups.length) return setups;
    throw new Error('No guard would see this revocation. Set `revocation: true` in JwtAuthModule.');
  }

  /** When every token that exists now will be too old to accept. */
  private latestExpiry(setups: readonly JwtSettings[]): number {
    return (
      this.runtime.clock.now() + Math.max(...setups.map(({ revocation }) => revocation?.maxTokenAgeMs ?? 0))
    );
  }
}

function stillAccepted(what: string, setups: readonly JwtSettings[], advice: string): Error {
  const places = setups.map(({ name, place }) =>
    name === undefined ? `the ${place} that has no name` : place,
  );
  return new Error(
    `TokenRevocation: ${what} would still be accepted. Set \`revocation: true\` in ${places.join(' and ')}.${advice}`,
  );
}

/** The set-ups of an `iss`: those that list it, or else those with tenants, or else those that check none. */
function setupsForIssuer(setups: readonly JwtSettings[], iss: string | undefined): readonly JwtSettings[] {
  if (iss === undefined) return setups;
  const candidates = [
    setups.filter(({ issuers }) =>
      issuers.some(({ spellings }) => spellings.some((spelling) => isSpellingOf(spelling, iss))),
    ),
    setups.filter(({ tenants }) => tenants),
    setups.filter(({ issuers }) => issuers.some(({ spellings }) => !spellings.length)),
  ];
  return candidates.find((found) => found.length) ?? [];
}

/** The names under which a set-up looks for the revocations of a token with this `iss`, or of any token. */
function issuerNames({ issuers, tenants }: JwtSettings, iss: string | undefined): string[] {
  if (iss === undefined) return [...issuers.map(({ name }) => name), ...(tenants ? [ANY_TENANT] : [])];
  const fixed = issuers.find(({ spellings }) => spellings.some((spelling) => isSpellingOf(spelling, iss)));
  if (fixed) return [fixed.name];
  return tenants ? [iss] : issuers.flatMap(({ spellings, name }) => (spellings.length ? [] : name));
}
