import { is } from '../../../../core/src/kit.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import { publicOperation, sessionOperation } from '../../kernel/declarations/operation.js';
import { AUTH_PAYLOAD } from '../../kernel/declarations/results.js';
import type { IssuedTokens } from '../../kernel/tokens/user-tokens.js';
import { PasswordLogins } from './password-logins.js';
import {
  ChangePasswordDto,
  LoginDto,
  RegisterDto,
  type LoginInput,
  type RegisterInput,
} from './password.inputs.js';

export interface PasswordTypes {
  options: {
    /** `false` refuses `register`. Default `true`. */
    readonly registration?: boolean;
  };
  methods: {
    /** Creates a user and logs it in. */
    register(input: RegisterInput, request?: object): Promise<IssuedTokens>;
    login(input: LoginInput, request?: object): Promise<IssuedTokens>;
  };
  accountMethods: {
    /** Sets a new password and ends the user's other sessions. */
    changePassword(
      currentPassword: string | undefined,
      newPassword: string,
      more?: { readonly code?: string },
    ): Promise<void>;
  };
}

/** Signing in with an identifier and a password. */
export const password: Feature<PasswordLogins, PasswordTypes> = {
  options: { registration: is.boolean },
  create: (kernel, { registration = true }) => new PasswordLogins(kernel, registration),
  operations: {
    register: publicOperation({
      description: 'Creates a user and logs it in.',
      input: RegisterDto,
      inputName: 'RegisterInput',
      result: { type: AUTH_PAYLOAD },
      run: (logins, input, caller) => logins.register(input, caller),
    }),
    login: publicOperation({
      input: LoginDto,
      inputName: 'LoginInput',
      result: { type: AUTH_PAYLOAD },
      run: (logins, input, caller) => logins.login(input, caller),
    }),
    changePassword: sessionOperation({
      description: "Sets a new password and ends the user's other sessions.",
      input: ChangePasswordDto,
      inputName: 'ChangePasswordInput',
      parameters: ['currentPassword', 'newPassword'],
      run: (logins, input, caller) => logins.change(input, caller),
    }),
  },
};
