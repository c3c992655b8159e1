import { isUint8Array } from 'node:util/types';
import { idText, isRecord } from '../../core/src/kit.js';
import { parseAs } from './body.js';
import type { FieldLocation } from './format.js';

/** The members of a verified body. It is parsed here if the application's parser has left bytes or text. */
export function payloadOf(
  parsed: unknown,
  type: string | undefined,
  body: Buffer,
  formField: string | undefined,
): unknown {
  const payload = isRecord(parsed) && !isUint8Array(parsed) ? parsed : parseAs(type, body.toString());
  const inner = formField !== undefined && isRecord(payload) ? payload[formField] : undefined;
  return typeof inner === 'string' ? parseAs(undefined, inner) : payload;
}

/** The first of a source's fields that holds text or a whole number. */
export function fieldOf(payload: unknown, { paths }: FieldLocation): string | undefined {
  for (const path of paths) {
    let value = payload;
    for (const name of path) value = isRecord(value) ? value[name] : undefined;
    const text = idText(value);
    if (text !== undefined) return text;
  }
  return undefined;
}
