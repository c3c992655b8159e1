import { randomBytes } from 'node:crypto';
import { IssuerError } from '../errors/issuer.error.js';
import { Turns } from '../limits/turns.js';
import type { Settings } from '../options/settings.js';
import { whyGuessable } from './common-passwords.js';
import { looksLikeHash, parseHash } from './hash-formats.js';

/** The longest password that is looked at, in UTF-16 units, whatever `maxLength` was when it was chosen. */
export const MAX_PRESENTED_LENGTH = 2048;

/** Half of Node's default thread pool, which files, DNS and signatures also need. */
const HASHES_AT_ONCE = 2;

/** For a password that code or an operator supplies, who may have meant to import a hash. */
export function refuseHash(password: unknown, advice: string): void {
  if (typeof password === 'string' && looksLikeHash(password)) {
    throw new IssuerError('invalid_input', {
      message: `The password is a hash, which would itself become the password. ${advice}`,
    });
  }
}

/** Hashes and checks passwords on the thread pool. */
export class Passwords {
  private readonly turns = new Turns(HASHES_AT_ONCE);
  private readonly decoy: string;

  constructor(private readonly settings: Settings['passwords']) {
    const random = (bytes: number): string => randomBytes(bytes).toString('base64').replaceAll('=', '');
    this.decoy = `$argon2id$v=19$m=${settings.memoryCost},t=${settings.timeCost},p=1$${random(16)}$${random(32)}`;
  }

  /** Throws unless the user with this identifier may choose `password`. */
  async checkPolicy(password: unknown, identifier = ''): Promise<void> {
    const { minLength, maxLength } = this.settings;
    const length =
      typeof password !== 'string' || password.length > MAX_PRESENTED_LENGTH
        ? Infinity
        : Array.from(password).length;
    if (length < minLength || length > maxLength) {
      throw new IssuerError('invalid_input', {
        message: `The password must have ${minLength} to ${maxLength} characters.`,
      });
    }
    const message = this.settings.refuseCommon
      ? await whyGuessable(password as string, identifier)
      : undefined;
    if (message) throw new IssuerError('weak_password', { message });
  }

  hash(password: string): Promise<string> {
    const { memoryCost, timeCost } = this.settings;
    return this.turns.take('', async () =>
      (await import('@node-rs/argon2')).hash(password.normalize('NFKC'), {
        memoryCost,
        timeCost,
        parallelism: 1,
      }),
    );
  }

  /** Without a usable hash it does the same work against a decoy, so timing does not reveal who has an account. */
  verify(password: string, stored: string | undefined): Promise<boolean> {
    const hash = parseHash(stored ?? '') ?? parseHash(this.decoy);
    return this.turns.take('', async () => {
      // A hash from elsewhere may be of the password as it was typed.
      for (const spelling of new Set([password.normalize('NFKC'), password])) {
        if (await hash?.matches(spelling)) return true;
      }
      return false;
    });
  }

  /**
   * Whether `password`, which `hash` has accepted, is sure to be the real one and so may be hashed in its place.
   * bcrypt reads only 72 bytes, and it, PBKDF2 and scrypt can each miss what follows a NUL.
   */
  isProvedBy(hash: string, password: string): boolean {
    const stored = parseHash(hash);
    return [password, password.normalize('NFKC')].every(
      (text) => !text.includes('\0') && !stored?.truncates?.(text),
    );
  }

  isOutdated(hash: string): boolean {
    const cost = parseHash(hash)?.cost;
    return !cost || cost.memoryCost < this.settings.memoryCost || cost.timeCost < this.settings.timeCost;
  }
}
