import { IsOptional, Matches, ValidateIf } from 'class-validator';
import { isRecord } from '../../../../core/src/kit.js';
import { InputField, IsIdentifier, IsText, ProofInput, Satisfies } from '../../kernel/declarations/inputs.js';
import { isPlainData } from '../../kernel/users/user.js';

/** A field that is left out is kept, and one that is null is removed. */
export interface UpdateMeInput {
  /** Needs `currentPassword`. */
  readonly identifier?: string;
  readonly currentPassword?: string | null;
  /** For a new identifier, if the user has a second factor that this session has not passed. */
  readonly code?: string | null;
  readonly name?: string | null;
  readonly profile?: Record<string, unknown> | null;
}

const MAX_PROFILE_LENGTH = 4096;
const MAX_PROFILE_DEPTH = 8;

const isProfile = (value: unknown): boolean =>
  isRecord(value) &&
  isPlainData(value, MAX_PROFILE_DEPTH) &&
  JSON.stringify(value).length <= MAX_PROFILE_LENGTH;

export class UpdateMeDto extends ProofInput implements UpdateMeInput {
  @InputField({ isOptional: true, description: 'Needs currentPassword.' })
  @ValidateIf((_, value) => value !== undefined)
  @IsIdentifier()
  readonly identifier?: string;

  @InputField({ isOptional: true })
  @IsOptional()
  @Matches(/^[^\p{Cc}\p{Cs}]{0,200}$/u, {
    message: 'name must have at most 200 characters, with no control characters.',
  })
  readonly name?: string | null;

  @InputField({ type: 'UserProfile', isOptional: true })
  @IsOptional()
  @Satisfies(
    'isIssuerProfile',
    isProfile,
    `A profile is a JSON object of at most ${MAX_PROFILE_LENGTH} characters and ${MAX_PROFILE_DEPTH} levels, with no NUL and no key "__proto__" or "constructor".`,
  )
  readonly profile?: Record<string, unknown> | null;
}

export class VerifyEmailDto {
  /** It has no rule, since anything that is not a good token gets the same answer. */
  @InputField()
  readonly token: unknown;

  @InputField(({ settings }) =>
    settings.mail?.confirmAddresses
      ? { isOptional: true, description: "The account's password, if the request has no access token of it." }
      : undefined,
  )
  @IsOptional()
  @IsText()
  readonly password?: string | null;
}
