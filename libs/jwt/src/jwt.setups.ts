import { Injectable } from '@nestjs/common';
import { safeEqual } from '../../core/src/kit.js';
import { listOf } from './options/issuer.options.js';
import type { IssuerSettings } from './options/issuer.settings.js';
import type { JwtSettings } from './options/jwt.settings.js';
import type { JwtVerifier } from './jwt.verifier.js';
import type { ProtectedResource } from './protected-resource.js';

/** Every `JwtAuthModule` of an application. */
@Injectable()
export class JwtSetups {
  readonly all: JwtSettings[] = [];
  /** By the name of their set-up. */
  readonly verifiers = new Map<string | undefined, JwtVerifier>();
  readonly resources: ProtectedResource[] = [];

  /** Gives a warning for each earlier set-up that this one is not separate from. */
  add(settings: JwtSettings): string[] {
    const twins = this.all.filter(
      ({ issuers, name }) =>
        name !== settings.name &&
        issuers.some((a) => settings.issuers.some((b) => takes(a, b) || takes(b, a))),
    );
    this.all.push(settings);
    return twins.map(
      ({ place }) =>
        `${place} and ${settings.place} have the same secret, so one takes the other's tokens. If they are for different kinds, give each its own \`secret\`, \`audience\`, \`tokenType\` or \`expectClaims\`.`,
    );
  }
}

/** Whether nothing in `wide` would refuse a token that is signed for `narrow`. */
function takes(wide: IssuerSettings, narrow: IssuerSettings): boolean {
  const secretsOf = ({ secret }: IssuerSettings) => (typeof secret === 'function' ? [] : listOf(secret));
  const covers = (all: readonly string[] | null, some: readonly string[] | null): boolean =>
    !all?.length || (some ?? []).some((value) => all.includes(value));
  return (
    secretsOf(wide).some((a) => secretsOf(narrow).some((b) => safeEqual(a, b))) &&
    covers(wide.spellings, narrow.spellings) &&
    covers(wide.audiences, narrow.audiences) &&
    covers(wide.tokenTypes, narrow.tokenTypes) &&
    !wide.rules.length &&
    wide.subjectClaim === narrow.subjectClaim
  );
}
