import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { toMs } from '../../libs/issuer/src/kernel/options/duration.js';
import { parseBasic } from '../../libs/issuer/src/kernel/http/oauth-request.js';
import {
  randomSecret,
  sessionIdOf,
  successorOf,
  wasIssuedBy,
  writeRefreshToken,
} from '../../libs/issuer/src/kernel/tokens/refresh-token.js';
import {
  isIdentifier,
  looseIdentifier,
  normalizeIdentifier,
  tidyIdentifier,
} from '../../libs/issuer/src/kernel/users/identifier.js';
import { isPasswordHash } from '../../libs/issuer/src/kernel/passwords/hash-formats.js';
import { parseUsersFile } from '../../libs/issuer/src/kernel/user-sources/users-file.js';

const anyText = fc.string({ unit: 'binary' });
const letters = fc.string({
  unit: fc.constantFrom(...'aAßẞİıiIσςΣﬁǅéÅÅｚ가ΐ\u0345\u0307\u0301\u200b\u00a0 '),
});
const splice = (text, at, length, insert) => {
  const start = at % (text.length + 1);
  return text.slice(0, start) + insert + text.slice(start + length);
};

describe('identifiers', () => {
  const text = fc.oneof(anyText, letters);

  it('that are no addresses have one form whatever the case, space and Unicode form', () => {
    const names = text.filter((name) => !looseIdentifier(name).includes('@'));
    fc.assert(
      fc.property(names, fc.constantFrom('NFC', 'NFD', 'NFKC', 'NFKD'), (name, form) => {
        const key = normalizeIdentifier(name);
        for (const spelling of [
          key,
          name.normalize(form),
          ` ${name}\t`,
          tidyIdentifier(name),
          name.toLowerCase(),
        ]) {
          expect(normalizeIdentifier(spelling)).toBe(key);
        }
      }),
    );
  });

  it('that are addresses keep their form, and join only what the stored form of schema 1 joined', () => {
    fc.assert(
      fc.property(text, text, (local, domain) => {
        const address = `${local}@${domain}`;
        const key = normalizeIdentifier(address);
        for (const spelling of [key, address.normalize('NFD'), ` ${address}\t`]) {
          expect(normalizeIdentifier(spelling)).toBe(key);
        }
        expect(looseIdentifier(key)).toBe(looseIdentifier(address));
      }),
    );
  });

  it('never take another character for an ASCII letter in an address, unless NFC does', () => {
    const joined = [];
    for (let point = 0x80; point <= 0x1ffff; point++) {
      const character = String.fromCodePoint(point);
      if (/^[ -~]*$/.test(normalizeIdentifier(`a${character}a@example.com`))) joined.push(character);
    }
    expect(joined.filter((character) => !/^[ -~]$/.test(character.normalize('NFC')))).toEqual([]);
  });

  it('keeps the stored form of schema 1', () => {
    expect([' Zoe\u0308 Straße', 'ＡＤＡ\u200b@Example.COM', 'ΟΔΟΣ', 'İ'].map(looseIdentifier)).toEqual([
      'zoë strasse',
      'ada@example.com',
      'οδος',
      'i\u0307',
    ]);
  });
});

describe('the users file', () => {
  const users = fc
    .uniqueArray(
      fc.record(
        { id: fc.uuid(), identifier: anyText.filter(isIdentifier), name: anyText },
        { noNullPrototype: true },
      ),
      { selector: ({ identifier }) => normalizeIdentifier(identifier), maxLength: 5 },
    )
    .map((list) => list.map((user, index) => ({ ...user, id: `${index}-${user.id}` })));

  it('reads what it wrote', () => {
    fc.assert(
      fc.property(users, fc.constantFrom('', '[]', '[\r\n\t]', '{"users":[]}'), (list, start) => {
        expect(parseUsersFile(parseUsersFile(start).print(list)).users).toEqual(list);
      }),
    );
  });

  it('reads a damaged file as JSON does, or names the place', () => {
    const insert = fc.oneof(anyText, fc.constantFrom(...'{}[],:"\\/\n\u00a0\ufeff\v0', '//', '/**/'));
    fc.assert(
      fc.property(users, fc.nat(), fc.nat(5), insert, (list, at, length, inserted) => {
        const text = splice(JSON.stringify(list, null, 2), at, length, inserted);
        let read;
        try {
          read = parseUsersFile(text).users;
        } catch (error) {
          return void expect(error.message).toMatch(/^line \d+, column \d+: /);
        }
        expect(read).toEqual(text.trim() ? JSON.parse(text) : []);
      }),
    );
  });
});

describe('refresh tokens', () => {
  const family = { id: randomUUID(), tag_key: randomSecret() };
  const token = writeRefreshToken(family, randomSecret());

  it('are known to their family, and no edited one is', () => {
    fc.assert(
      fc.property(fc.nat(), fc.nat(2), fc.string({ maxLength: 2 }), anyText, (at, length, inserted, salt) => {
        const edited = splice(token, at, length, inserted);
        expect(wasIssuedBy(family, edited)).toBe(edited === token);
        const successor = successorOf(family, token, salt);
        expect([sessionIdOf(successor), wasIssuedBy(family, successor)]).toEqual([family.id, true]);
      }),
    );
  });
});

describe('Basic credentials', () => {
  it('reads any form-encoded id and secret', () => {
    const encode = (text) => new URLSearchParams({ _: text }).toString().slice(2);
    fc.assert(
      fc.property(anyText, anyText, (id, secret) => {
        expect(parseBasic(`basic ${btoa(`${encode(id)}:${encode(secret)}`)}`)).toEqual({ id, secret });
      }),
    );
  });

  it('finds none without a colon', () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        const encoded = Buffer.from(bytes.filter((byte) => byte !== 0x3a)).toString('base64');
        expect(parseBasic(`Basic ${encoded}`)).toBeUndefined();
      }),
    );
  });
});

describe('durations and hashes', () => {
  it('reads a count with a unit, and never a bare count', () => {
    fc.assert(
      fc.property(fc.nat(9999), (count) => {
        expect([count, `${count}s`, `${count} minutes`, `${count}`].map(toMs)).toEqual([
          count * 1000,
          count * 1000,
          count * 60_000,
          NaN,
        ]);
      }),
    );
  });

  it('takes no other text for a hash, nor one that would cost too much', () => {
    fc.assert(
      fc.property(
        anyText,
        fc.constantFrom('', '$2b$', '$argon2id$'),
        (text, start) => !isPasswordHash(start + text),
      ),
    );
    const argon = (cost) => `$argon2id$v=19$${cost}$${'A'.repeat(22)}$${'A'.repeat(43)}`;
    const hashes = [argon('m=4096,t=3,p=1'), argon('m=4194304,t=3,p=1'), `$2y$31$${'a'.repeat(53)}`];
    expect(hashes.map(isPasswordHash)).toEqual([true, false, false]);
  });
});
