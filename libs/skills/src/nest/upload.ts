import { isUint8Array } from 'node:util/types';
import { isRecord } from '../../../core/src/kit.js';
import type { PathOrBytes } from '../files.js';

/** A file from Nest's upload interceptors: `buffer` with memory storage, `path` with disk storage. */
export interface UploadedSkillFile {
  /** As the caller sent it. For a name to store it under, use the result's `filename`. */
  readonly originalname?: string;
  readonly size?: number;
  readonly buffer?: Buffer;
  readonly path?: string;
}

export interface Upload {
  readonly file: UploadedSkillFile;
  readonly source: PathOrBytes;
}

/**
 * The one file in a field, from files grouped by field or in one list. A `path` is believed only with
 * `fromInterceptor`: in a body or a query, it is a caller naming one of the server's files.
 */
export function findUpload(files: unknown, field: string, fromInterceptor: boolean): Upload | undefined {
  const candidates: unknown[] = Array.isArray(files)
    ? files.filter((file) => isRecord(file) && file.fieldname === field)
    : [isRecord(files) ? files[field] : undefined].flat();
  const [file] = candidates;
  if (candidates.length !== 1 || !isRecord(file)) return undefined;
  if (isUint8Array(file)) return { file: { buffer: Buffer.from(file), size: file.length }, source: file };
  if (isUint8Array(file.buffer)) return { file, source: file.buffer };
  return fromInterceptor && typeof file.path === 'string' ? { file, source: file.path } : undefined;
}
