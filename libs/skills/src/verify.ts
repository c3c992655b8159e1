import { access } from 'node:fs/promises';
import { isUint8Array } from 'node:util/types';
import { checkOptions, is, printable, type Rules } from '../../core/src/kit.js';
import { publicKeyOf } from './did.js';
import { verifyText } from './ed25519.js';
import { readDocument, type PathOrBytes } from './files.js';
import { type Digest, hashBundle, type Progress } from './hash.js';
import { safeFileName, signatureNameOf } from './names.js';
import { findProofFault, type ProofOptions } from './proof-check.js';
import { parseProof } from './proof.js';
import { failure, type FailureCode, type VerificationResult } from './result.js';
import { parseSignatureFile, type SignatureFile, signedText } from './signature-file.js';
import { causeOf } from './skill-error.js';

export interface VerifyOptions extends ProofOptions {
  /** Fetch no proof. A well-formed one then gives `integrity_verified`, though anyone can attach one. */
  readonly offline?: boolean;
  readonly onProgress?: (progress: Progress) => void;
}

export const VERIFY_RULES: Rules<VerifyOptions> = {
  offline: is.boolean,
  proofTimeoutMs: is.integer(1),
  githubToken: is.rule(
    'a token without spaces or line breaks',
    (value) => typeof value === 'string' && /^[!-~]+$/.test(value),
  ),
  fetch: is.function,
  lookup: is.function,
  onProgress: is.function,
};

const SOURCE = is.rule('a path or bytes', (value) => typeof value === 'string' || isUint8Array(value));

/**
 * Finds out whether a bundle is intact and who signed it. Both files are given by path or as bytes, and the
 * signature file's path defaults to the one beside the bundle. A bad file gives the tier `failed`; only a
 * bad argument throws.
 */
export async function verifySkill(
  bundle: string | Uint8Array,
  signature?: string | Uint8Array,
  options: VerifyOptions = {},
): Promise<VerificationResult> {
  const source = signature ?? (typeof bundle === 'string' ? signatureNameOf(bundle) : undefined);
  checkOptions(
    'verifySkill',
    { bundle, signature: source },
    { bundle: is.required(SOURCE), signature: is.required(SOURCE) },
  );
  checkOptions('verifySkill', options, VERIFY_RULES);

  const inputs = await readInputs(bundle, source as PathOrBytes, options);
  if ('tier' in inputs) return inputs;
  const { file, digest } = inputs;
  const { proof, problem } = parseProof(file.signer.proof);
  const result: VerificationResult = {
    ...checkIntegrity(file, digest),
    hasIdentityProof: proof !== undefined,
    ...(proof && { proof: { type: proof.type, handle: proof.handle, verified: false } }),
    ...(problem && { proofError: `The proof is malformed and was ignored: ${problem}.` }),
  };
  if (!result.valid || !proof) return result;
  if (options.offline) return { ...result, tier: 'integrity_verified', canInstall: true };

  const proofError = await findProofFault(proof, file.signer, options);
  if (proofError) return { ...result, proofError };
  return {
    ...result,
    tier: 'publisher_verified',
    canInstall: true,
    proofVerified: true,
    proof: { type: proof.type, handle: proof.handle, verified: true },
  };
}

async function readInputs(
  bundle: PathOrBytes,
  signature: PathOrBytes,
  { onProgress }: VerifyOptions,
): Promise<{ file: SignatureFile<unknown>; digest: Digest } | VerificationResult> {
  const named = (source: PathOrBytes): string => (typeof source === 'string' ? ` ${printable(source)}` : '');
  const unreadableBundle = ['bundle_unreadable', `Cannot read the bundle${named(bundle)}`] as const;
  let step: readonly [FailureCode, string] = unreadableBundle;
  try {
    // A mistyped bundle name should not be reported as a missing signature file.
    if (typeof bundle === 'string') await access(bundle);
    step = ['signature_file_unreadable', `Cannot read the signature file${named(signature)}`];
    const bytes = await readDocument(signature);
    step = ['malformed_signature_file', `The signature file${named(signature)} is malformed`];
    const file = parseSignatureFile(bytes);
    step = unreadableBundle;
    return { file, digest: await hashBundle(bundle, onProgress) };
  } catch (error) {
    return failure(step[0], `${step[1]}: ${causeOf(error)}.`);
  }
}

function checkIntegrity(file: SignatureFile<unknown>, digest: Digest): VerificationResult {
  const { signer, artifact } = file;
  const keyMatch = publicKeyOf(signer.did) === signer.publicKey.toLowerCase();
  const signatureValid = keyMatch && verifyText(signedText(file), file.signature, signer.publicKey);
  const hashMatch = artifact.hash === digest.hash;
  const checks: [boolean, FailureCode, string][] = [
    [keyMatch, 'key_mismatch', 'The public key in the signature file is not the key of its DID.'],
    [signatureValid, 'invalid_signature', signatureValid ? '' : explainBadSignature(file)],
    [hashMatch, 'hash_mismatch', 'Hash mismatch: the bundle is not the one that was signed.'],
    [
      artifact.size === digest.size,
      'size_mismatch',
      `The signature file states ${artifact.size} bytes, but the bundle has ${digest.size}.`,
    ],
  ];
  const failed = checks.find(([passed]) => !passed);
  const signedAt = isoTimeOf(file.timestamp);
  return {
    tier: failed ? 'failed' : 'unknown_publisher',
    valid: !failed,
    hashMatch,
    signatureValid,
    canInstall: false,
    signerDid: signer.did,
    hasIdentityProof: false,
    proofVerified: false,
    ...(failed && { errorCode: failed[1], error: failed[2] }),
    expectedHash: artifact.hash,
    actualHash: digest.hash,
    filename: safeFileName(artifact.filename),
    ...(signedAt && { signedAt }),
  };
}

// Some JSON tools respell times and accents. The stored text is what counts, but the owner should know what to undo.
function explainBadSignature(file: SignatureFile<unknown>): string {
  const holdsWith = (change: Partial<SignatureFile<unknown>>): boolean =>
    verifyText(signedText({ ...file, ...change }), file.signature, file.signer.publicKey);
  const timestamp = isoTimeOf(file.timestamp);
  if (timestamp && holdsWith({ timestamp })) {
    return `The signature is invalid: \`timestamp\` was rewritten after signing. Restore it to "${timestamp}".`;
  }
  const form = ['NFC', 'NFD'].find((name) =>
    holdsWith({ artifact: { ...file.artifact, filename: file.artifact.filename.normalize(name) } }),
  );
  return form
    ? `The signature is invalid: \`artifact.filename\` was rewritten after signing. Restore it to Unicode form ${form}.`
    : 'The signature is invalid: the signature file was altered or forged.';
}

function isoTimeOf(text: string): string | undefined {
  const time = new Date(text);
  return Number.isNaN(time.getTime()) ? undefined : time.toISOString();
}
