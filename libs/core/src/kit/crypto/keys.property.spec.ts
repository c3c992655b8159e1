import { execFileSync } from 'node:child_process';
import { createSecretKey, subtle, X509Certificate } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { newKeyPair } from '../../../../../test/support/keys.js';
import { temporaryFolder } from '../../../../../test/support/processes.js';
import { isKeyNotSecret, keyOption, readKey, readKeys } from './keys.js';

const rsa = newKeyPair('rsa', { modulusLength: 2048 });
const ec = newKeyPair('ec', { namedCurve: 'P-256' });
const ed = newKeyPair('ed25519');
const pem = (key, type = key.type === 'public' ? 'spki' : 'pkcs8') => key.export({ type, format: 'pem' });
const jwk = (key) => key.export({ format: 'jwk' });
const bare = (text) => text.replace(/-----.*?-----|\n/g, '');
const der = (text) => Buffer.from(bare(text), 'base64');
const base64 = (content) => Buffer.from(content).toString('base64');
const read = (input) => readKeys(input).map(({ key }) => pem(key));
const problemOf = (input) => {
  try {
    readKeys(input);
  } catch (error) {
    return error.message;
  }
};

const folder = temporaryFolder('keys');
afterAll(() => rmSync(folder, { recursive: true }));
const openssl = (line) => execFileSync('openssl', line.split(' '), { cwd: folder, stdio: 'pipe' }).toString();
const save = (name, content) => writeFileSync(join(folder, name), content);
save('rsa.pem', pem(rsa.privateKey));
save('ec.pem', pem(ec.privateKey));
const authority = openssl('req -x509 -key ec.pem -subj /CN=same');
save('ca.crt', authority);
const request = openssl('req -new -key rsa.pem -subj /CN=leaf');
save('leaf.csr', request);
const leaf = openssl('x509 -req -in leaf.csr -CA ca.crt -CAkey ec.pem -set_serial 1');

const SAMPLES = [
  ...[rsa, ec, ed].flatMap(Object.values).map((key) => [pem(key), key]),
  [pem(rsa.publicKey, 'pkcs1'), rsa.publicKey],
  [pem(rsa.privateKey, 'pkcs1'), rsa.privateKey],
  [pem(ec.privateKey, 'sec1'), ec.privateKey],
  [leaf, rsa.publicKey],
];

const same = (text) => text;
const lineEnds = (end) => (text) => text.replaceAll('\n', end);
const LAYOUTS = [
  same,
  ...['\r\n', '\r', ' ', '', '\n    ', '\n\t', '\n\n', '\u00a0', ' \\\n'].map(lineEnds),
  ...['\\n', '\\r\\n', '\\\\n', '\\n\n', '`n', '&#10;'].map(lineEnds),
  (text) => JSON.stringify(text).replaceAll('/', '\\/').replaceAll('+', '\\u002B'),
  encodeURIComponent,
];
const PEM_FORMS = [
  same,
  bare,
  (text) => text.replace(/-----.*?-----\n/g, ''),
  (text) => der(text).toString('base64url'),
  (text) => der(text).toString('hex'),
  (text) => `0x${der(text).toString('hex').toUpperCase()}`,
  (text) =>
    der(text)
      .toString('hex')
      .replace(/..(?!$)/g, '$&:')
      .replace(/.{45}/g, '$&\n'),
  (text) => der(text).toString('hex').replace(/../g, '0x$&, '),
  (text) => `Bag Attributes\n  friendlyName: clé\n${text}# the end\n`,
  (text) => text.replace(/(BEGIN|END) [A-Z ]+/g, '$1 RSA PUBLIC KEY'),
  (text) => text.replaceAll('-----', '—–'),
];
const WRAPPERS = [same, (t) => `"${t}"`, (t) => `'${t}'`, (t) => ` “${t}”\r\n`, (t) => `\ufeff${t}\n`];
const CARRIERS = [
  same,
  (text) => Buffer.from(text),
  (text) => new Uint8Array(Buffer.from(`..${text}`)).subarray(2),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) =>
    Buffer.from(
      `\ufeff${text.replace(/[^\0-\x7f]/g, (odd) => ({ '—': '--', '–': '---' })[odd] ?? ' ')}`,
      'utf16le',
    ).toString(),
  base64,
  (text) => `${base64(text).replace(/.{76}/g, '$&\n')}\n`,
  (text) => base64(Buffer.from(` ${text}`, 'utf16le')),
  (text) => base64(base64(text)),
];
const any = (choices) => fc.constantFrom(...choices);

describe('reading keys', () => {
  it('finds the same key however it was pasted, and never takes a public one for a secret', () => {
    const steps = fc.tuple(any(PEM_FORMS), any(LAYOUTS), any(WRAPPERS), any(CARRIERS));
    fc.assert(
      fc.property(any(SAMPLES), steps, ([text, key], changes) => {
        const input = changes.reduce((value, change) => change(value), text);
        expect(read(input)).toEqual([pem(key)]);
        if (key.type === 'public') expect(isKeyNotSecret(input)).toBe(true);
      }),
      { numRuns: Math.max(600, fc.readConfigureGlobal().numRuns) },
    );
  });

  it('reads a JWK or a set as text, and keeps its members', () => {
    const spellings = [
      JSON.stringify,
      (value) => JSON.stringify(value, null, 2).replaceAll('\n', '\r\n'),
      (value) => JSON.stringify(JSON.stringify(value, null, 1)),
      (value) => JSON.stringify({ keys: [{ kty: 'new' }, value] }),
      (value) => JSON.stringify([value]),
      (value) => JSON.stringify(value, null, 2).replaceAll('\n', '\\n'),
      (value) => `${JSON.stringify([value], null, '\t').replaceAll('\n', '\\r\\n')}\\n`,
    ];
    fc.assert(
      fc.property(any(SAMPLES), any(spellings), any(WRAPPERS), any(CARRIERS), ([, key], ...changes) => {
        const input = changes.reduce((value, change) => change(value), { ...jwk(key), kid: 'k' });
        expect(readKeys(input).map((found) => [pem(found.key), found.jwk.kid])).toEqual([[pem(key), 'k']]);
      }),
    );
  });

  it.each(SAMPLES)('reads sample %# as a DER file, and with its \\n eaten by a shell', (text, key) => {
    expect([der(text), text.replaceAll('\n', 'n')].flatMap(read)).toEqual([pem(key), pem(key)]);
  });

  it('takes key objects of each kind', async () => {
    const cryptoKey = await subtle.importKey('jwk', jwk(ed.publicKey), 'Ed25519', true, ['verify']);
    expect(read([ec.privateKey, cryptoKey, new X509Certificate(leaf)])).toEqual(
      [ec.privateKey, ed.publicKey, rsa.publicKey].map((key) => pem(key)),
    );
  });

  it('gives every key of a bundle, but only the leaf of a chain', () => {
    const both = [pem(rsa.publicKey), pem(ec.publicKey)];
    expect(read(both.join(''))).toEqual(both);
    expect(read(openssl('req -x509 -key rsa.pem -subj /CN=same') + authority)).toEqual(both);
    expect([leaf + authority, authority + leaf].flatMap(read)).toEqual([both[0], both[0]]);
  });

  it('picks the half that is asked for', () => {
    const bundle = leaf + pem(rsa.privateKey);
    expect(pem(readKey(bundle, 'private').key)).toBe(pem(rsa.privateKey));
    expect(pem(readKey(bundle, 'public').key)).toBe(pem(rsa.publicKey));
    expect(readKey(openssl('ecparam -name prime256v1 -genkey'), 'private').key.type).toBe('private');
    expect(() => readKey(leaf, 'private')).toThrow('the private key is needed');
    expect(() => readKey(pem(ec.privateKey) + pem(ed.privateKey), 'private')).toThrow('several private keys');
  });
});

describe('what is not a key', () => {
  const text = pem(rsa.privateKey);
  const locked = { cipher: 'aes-128-cbc', passphrase: 'open' };
  it.each([
    ['is empty', ' "" '],
    ['missing value', 'undefined'],
    ['turned into text', String({})],
    ['not expanded', '${JWT_KEY}'],
    ['not expanded', '$(cat key.pem)'],
    ['a URL', 'https://id.example/jwks.json'],
    ['file name', 'public.pem'],
    ['file name', '/run/secrets/key'],
    ['file name', 'C:\\keys\\new'],
    ['a token', 'eyJhbGciOiJub25lIn0.e30.'],
    ['SSH key', 'ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 me@host'],
    ['SSH key', text.replaceAll('PRIVATE', 'OPENSSH PRIVATE')],
    ['certificate request', request],
    ['no END line', text.split('\n')[0]],
    ['no END line', text.slice(0, 300) + pem(ec.privateKey)],
    ['no BEGIN line', text.slice(40)],
    ['cut short', bare(text).slice(0, 255)],
    ['cut short', text.replace(/\n.{64}\n(?=.{1,64}\n-----END)/, '\n')],
    ['damaged', text.replace('\nMII', '\nM*I')],
    ['something follows', Buffer.concat([der(text), der(leaf)])],
    ['passphrase', rsa.privateKey.export({ type: 'pkcs8', format: 'pem', ...locked })],
    ['passphrase', rsa.privateKey.export({ type: 'pkcs1', format: 'pem', ...locked })],
    ['passphrase', rsa.privateKey.export({ type: 'pkcs8', format: 'der', ...locked })],
    ['no key', openssl('ecparam -name prime256v1')],
    ['no key', '{"keys":[]}'],
    ['not valid JSON', JSON.stringify(jwk(ec.privateKey)).slice(0, -9)],
    ['lost its double quotes', JSON.stringify(jwk(ec.privateKey)).replaceAll('"', '')],
    ['no `kty`', { key: text }],
    ['member missing', { ...jwk(ec.publicKey), y: undefined }],
    ['shared secret', { keys: [jwk(ec.publicKey), { kty: 'oct', k: 'AAAA' }] }],
    ['shared secret', createSecretKey('secret', 'utf8')],
    ['a promise', Promise.resolve(text)],
    ['not text', undefined],
    ['not a key or certificate', 'correct horse battery staple'],
    ['over 262144 bytes', 'A'.repeat(300_000)],
  ])('is named: %s (%#)', (problem, input) => {
    expect(problemOf(input)).toContain(problem);
  });

  it('gives commands that work', () => {
    save('locked.pem', rsa.privateKey.export({ type: 'pkcs8', format: 'pem', ...locked }));
    openssl('pkcs12 -export -inkey ec.pem -in ca.crt -passout pass:open -out both.p12');
    openssl('crl2pkcs7 -nocrl -certfile ca.crt -out ca.p7b');
    const follow = (file, extra = '') => {
      const [, advice] = /"openssl (.*)"/.exec(problemOf(readFileSync(join(folder, file))));
      return openssl(advice.replace(/KEY|FILE/, file).replace(' -out NEW', '') + extra);
    };
    expect(read(follow('locked.pem', ' -passin pass:open'))).toEqual([text]);
    expect(read(follow('both.p12', ' -passin pass:open'))).toContain(pem(ec.privateKey));
    expect(read(follow('leaf.csr'))).toEqual([pem(rsa.publicKey)]);
    expect(read(follow('ca.p7b'))).toEqual([pem(ec.publicKey)]);
  });

  it('is refused in a fixed clause that quotes nothing', () => {
    const sources = [...SAMPLES.map(([sample]) => sample), JSON.stringify(jwk(ec.privateKey))];
    fc.assert(
      fc.property(any(sources), fc.nat(), fc.nat(80), fc.string(), (source, place, cut, inserted) => {
        const at = place % source.length;
        const problem = problemOf(source.slice(0, at) + inserted + source.slice(at + cut)) ?? 'it is read';
        expect(problem).toMatch(/^(it|its|something) /);
        expect(problem).not.toMatch(/[\w+/]{14}/);
      }),
    );
    expect(() => keyOption('Module', 'key', () => readKeys(''))).toThrow(
      'Module: `key` cannot be used: it is empty.',
    );
  });

  it('may be a secret', () => {
    fc.assert(
      fc.property(
        fc.uint8Array({ maxLength: 96, size: 'max' }),
        any(['hex', 'base64']),
        (bytes, encoding) => {
          expect([bytes, Buffer.from(bytes).toString(encoding)].map(isKeyNotSecret)).toEqual([false, false]);
        },
      ),
    );
    expect([text, text.slice(0, 50), base64(text)].map(isKeyNotSecret)).toEqual([true, true, false]);
    const cut = [rsa, ec, ed].map(({ publicKey }) => bare(pem(publicKey)).slice(0, 50));
    expect(cut.map(isKeyNotSecret)).toEqual([true, true, true]);
  });
});

describe('a public key in a form that cannot be read', () => {
  const spki = (key) => der(pem(key));
  const FORMS = {
    'a logged JWK': (key) => inspect(jwk(key)),
    'a JWK without quotes': (key) => JSON.stringify(jwk(key)).replaceAll('"', ''),
    'a JWK in YAML': (key) =>
      Object.entries(jwk(key))
        .map((member) => member.join(': '))
        .join('\n'),
    'a JWK in a URL': (key) => encodeURIComponent(JSON.stringify(jwk(key))),
    'a JWK within JSON': (key) => JSON.stringify({ jwks: JSON.stringify({ keys: [jwk(key)] }) }),
    'a JWK that is cut short': (key) => JSON.stringify({ kty: '', ...jwk(key) }).slice(0, -9),
    "Keycloak's realm": (key) => JSON.stringify({ realm: 'a', public_key: bare(pem(key)) }),
    'a line of .env': (key) => `KEY=${bare(pem(key))}`,
    'escaped bytes': (key) => spki(key).toString('hex').replace(/../g, '\\x$&'),
    'a Buffer as JSON': (key) => JSON.stringify(spki(key)),
    'a DER file read as Latin-1': (key) => spki(key).toString('latin1'),
    'a DER file read as UTF-8': (key) => spki(key).toString(),
    'PEM in hex': (key) => Buffer.from(pem(key)).toString('hex'),
    'UTF-16 read as Latin-1': (key) =>
      Buffer.from(`\ufeff${pem(key)}`, 'utf16le')
        .swap16()
        .toString('latin1'),
  };

  it.each(Object.keys(FORMS))('is no secret as %s', (name) => {
    for (const { publicKey } of [rsa, ec, ed]) {
      const text = FORMS[name](publicKey);
      expect([text, Buffer.from(text), base64(text)].map(isKeyNotSecret)).toEqual([true, true, true]);
    }
  });

  it.each([
    [
      'SSH',
      `ssh-ed25519 ${base64(Buffer.concat([Buffer.from('\0\0\0\vssh-ed25519\0\0\0 '), spki(ed.publicKey).subarray(-32)]))} me@host`,
    ],
    ['XML', `<RSAKeyValue><Modulus>${jwk(rsa.publicKey).n}</Modulus><Exponent>AQAB</Exponent></RSAKeyValue>`],
    ['a point', spki(ec.publicKey).subarray(-65).toString('hex')],
    ['a VAPID key', spki(ec.publicKey).subarray(-65).toString('base64url')],
    ['Standard Webhooks', `whpk_${base64(spki(ed.publicKey).subarray(-32))}`],
    ['a DID', `did:key:z6Mk${'h'.repeat(44)}`],
    ["OpenSSL's text", openssl('pkey -in rsa.pem -text_pub -noout')],
  ])('is no secret in the form of %s', (_, text) => {
    expect(isKeyNotSecret(text)).toBe(true);
  });

  it('is not seen in passwords, in private keys, or in bytes that begin as a point does', () => {
    const secrets = [
      'correct horse: battery, staple',
      JSON.stringify({ kty: 'oct', k: 'A'.repeat(43) }),
      `04${'ab'.repeat(64)}`,
      ...[rsa, ec, ed].flatMap(({ privateKey }) => [JSON.stringify(jwk(privateKey)), bare(pem(privateKey))]),
    ];
    expect(secrets.filter(isKeyNotSecret)).toEqual([]);
    fc.assert(
      fc.property(fc.string({ minLength: 16, maxLength: 200, size: 'max' }), (text) => !isKeyNotSecret(text)),
    );
  });
});
