import { hash as argon2 } from '@node-rs/argon2';
import { resolveSettings } from '../options/settings.js';
import { Passwords } from './passwords.js';

describe('Passwords', () => {
  const passwords = new Passwords(resolveSettings({}).passwords);

  it('hashes with Argon2id, off the event loop', async () => {
    const done = jest.fn((hash) => hash);
    const hashing = passwords.hash('correct horse').then(done);
    // Work done on this thread would have settled within a few microtasks.
    for (let i = 0; i < 100; i++) await Promise.resolve();
    expect(done).not.toHaveBeenCalled();
    expect(await hashing).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
  });

  it('checks an unknown user against a decoy of the same cost', async () => {
    const costOf = (hash) => hash.split('$').slice(0, 4);
    expect(costOf(passwords.decoy)).toEqual(costOf(await passwords.hash('correct horse')));
    expect(await passwords.verify('correct horse', undefined)).toBe(false);
  });

  it('verifies a weaker hash of the password as typed, and calls it outdated', async () => {
    const typed = 'ｃorrect horse';
    const weak = await argon2(typed, { memoryCost: 1024, timeCost: 1 });
    expect([await passwords.verify(typed, weak), passwords.isOutdated(weak)]).toEqual([true, true]);
    expect(passwords.isOutdated(await passwords.hash(typed))).toBe(false);
  });
});
