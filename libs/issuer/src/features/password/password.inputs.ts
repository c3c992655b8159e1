import { IsOptional } from 'class-validator';
import { codeField, InputField, IsIdentifier, IsText, ProofInput } from '../../kernel/declarations/inputs.js';

export interface RegisterInput {
  readonly identifier: string;
  readonly password: string;
}

export interface LoginInput extends RegisterInput {
  /** From the authenticator, or a recovery code. */
  readonly code?: string | null;
}

// The public types above stay interfaces: given a class, an application's ValidationPipe would judge the body itself.

export class RegisterDto implements RegisterInput {
  @InputField()
  @IsIdentifier()
  readonly identifier!: string;

  @InputField()
  @IsText()
  readonly password!: string;
}

export class LoginDto extends RegisterDto implements LoginInput {
  @InputField(codeField('From the authenticator, or a recovery code.'))
  @IsOptional()
  @IsText()
  readonly code?: string | null;
}

export class ChangePasswordDto extends ProofInput {
  @InputField()
  @IsText()
  readonly newPassword!: string;
}
