import { ECDH } from 'node:crypto';
import { hexDigitsOf, MAX_LENGTH, unescape } from './key-text.js';

const MAX_ENCODINGS = 3;

/**
 * In DER, an algorithm's OID and then a BIT STRING, where a private key has an OCTET STRING. Each `.` stands for bytes
 * over 127, which are lost when a file is read as UTF-8.
 */
/* eslint-disable no-control-regex -- These match bytes. */
const DER_PATTERNS = [
  /\x06\t\*.{1,3}H.{1,6}\r\x01\x01[\x01\n](?:\x05\0)?\x03/s,
  /\x06\x07\*.{1,3}H.{1,3}=\x02\x01\x06.{6,15}\x03.{1,4}\0[\x02-\x04]/s,
  /\x06\x03\+e[n-q]\x03[!9:]\0/,
  // PKCS #1 has no OID, but ends with the exponent.
  /^0.{2,9}\x02.{2,9}\0.{100,}\x02\x03\x01\0\x01$/s,
];
/* eslint-enable no-control-regex */

const TEXT_PATTERNS = [
  /BEGIN[ +_][A-Z\d +_]{0,20}(?:PUBLIC[ +_]KEY|CERTIFICATE)/,
  /(?:ssh-(?:rsa|dss|ed25519)|ecdsa-sha2-nistp\d{3})(?:@openssh\.com)? AAAA/,
  /\bPublic-Key:\s/,
  /\bwhpk_[\w+/-]{43}/,
  /\bdid:(?:key:z|jwk:)\w{40}|^z6Mk[^\W_0OIl]{44}$/,
];

/** A format whose public form is its private one less a member. */
const FORMATS_WITH_PRIVATE_MEMBER = [
  { whole: /\bkty["'\\\s]{0,9}[:=][>"'\\\s]{0,9}(?:RSA|EC|OKP)\b/, secret: /(?<![\w-])d["'\\ ]{0,9}[:=]/ },
  { whole: /<RSAKeyValue>/, secret: /<D>/ },
];

const CURVES_BY_POINT_SIZE = new Map([
  [65, ['prime256v1', 'secp256k1']],
  [97, ['secp384r1']],
  [133, ['secp521r1']],
]);

/**
 * Whether text, or bytes given as Latin-1, shows a public key under any usual encoding, even one that is damaged or
 * stands among other text. Every pattern is too long to occur in a random secret.
 */
export function showsPublicKey(content: string, encodings = 0): boolean {
  const start = content.slice(0, MAX_LENGTH);
  if (DER_PATTERNS.some((pattern) => pattern.test(start)) || isPoint(start)) return true;
  const text = unescape(start.replaceAll('\0', ''));
  return (
    TEXT_PATTERNS.some((pattern) => pattern.test(text)) ||
    FORMATS_WITH_PRIVATE_MEMBER.some(({ whole, secret }) => whole.test(text) && !secret.test(text)) ||
    (encodings < MAX_ENCODINGS &&
      decodingsOf(text).some((bytes) => showsPublicKey(bytes.toString('latin1'), encodings + 1)))
  );
}

function decodingsOf(text: string): Buffer[] {
  const hex = hexDigitsOf(text);
  if (hex) return [Buffer.from(hex, 'hex')];
  const numbers = /(?:\b\d{1,3},\s{0,16}){40,}\d{1,3}/.exec(text)?.[0];
  if (numbers) return [Buffer.from(numbers.split(',').map(Number))];
  const runs = text.replace(/\n */g, '').match(/[\w+/-]{40,}/g) ?? [];
  return runs.map((run) => Buffer.from(run, /^(?:[\da-f]{2})+$/i.test(run) ? 'hex' : 'base64'));
}

/** An uncompressed point, as Web Push and wallets show a key. Random bytes are never on a curve. */
function isPoint(content: string): boolean {
  const curves = content.startsWith('\x04') ? CURVES_BY_POINT_SIZE.get(content.length) : undefined;
  return (curves ?? []).some((curve) => {
    try {
      return Boolean(ECDH.convertKey(Buffer.from(content, 'latin1'), curve));
    } catch {
      return false;
    }
  });
}
