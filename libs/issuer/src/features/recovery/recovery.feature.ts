import type { Feature } from '../../kernel/declarations/feature.js';
import { InputField, IsIdentifier, IsText } from '../../kernel/declarations/inputs.js';
import { publicOperation } from '../../kernel/declarations/operation.js';
import type { Kernel } from '../../kernel/kernel.js';
import { requestReset, resetPassword } from './password-reset.js';

export interface RecoveryTypes {
  methods: {
    /** Mails a link if there is such a user, and answers alike if there is none. Needs `mail`. */
    requestPasswordReset(identifier: string, request?: object): Promise<void>;
    /** Sets the password, and ends all of the user's sessions. */
    resetPassword(token: string, newPassword: string, request?: object): Promise<void>;
  };
}

class RequestResetDto {
  @InputField()
  @IsIdentifier()
  readonly identifier!: string;
}

class ResetPasswordDto {
  /** It has no rule, since anything that is not a good token gets the same answer. */
  @InputField()
  readonly token: unknown;

  @InputField()
  @IsText()
  readonly newPassword!: string;
}

const hasMail = ({ settings }: Kernel): boolean => settings.mail !== undefined;

/** Setting a forgotten password by a mailed link. */
export const recovery: Feature<Kernel, RecoveryTypes> = {
  create: (kernel) => kernel,
  operations: {
    requestPasswordReset: publicOperation({
      description: 'True whether or not there is such a user.',
      isOffered: hasMail,
      input: RequestResetDto,
      parameters: ['identifier'],
      run: (kernel, { identifier }, caller) => requestReset(kernel, identifier, caller),
    }),
    resetPassword: publicOperation({
      isOffered: hasMail,
      input: ResetPasswordDto,
      parameters: ['token', 'newPassword'],
      run: (kernel, { token, newPassword }, caller) => resetPassword(kernel, token, newPassword, caller),
    }),
  },
};
