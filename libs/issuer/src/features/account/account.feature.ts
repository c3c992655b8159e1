import { userOf } from '../../kernel/accounts/reauthenticate.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import { publicOperation, sessionOperation } from '../../kernel/declarations/operation.js';
import { USER } from '../../kernel/declarations/results.js';
import type { Kernel } from '../../kernel/kernel.js';
import type { IssuerUser } from '../../kernel/users/user.js';
import { UpdateMeDto, VerifyEmailDto, type UpdateMeInput } from './account.inputs.js';
import { requestVerification, verifyEmail } from './address-links.js';
import { updateMe } from './update-me.js';

export interface AccountTypes {
  methods: {
    /** With `mail.confirmAddresses`, it needs the account's `password`, or a request with its access token. */
    verifyEmail(token: string, request?: object, more?: { readonly password?: string }): Promise<void>;
  };
  accountMethods: {
    me(): Promise<IssuerUser>;
    /** With `mail.confirmAddresses`, a new address gets a link, and replaces the old one once that is used. */
    updateMe(input: UpdateMeInput): Promise<IssuerUser>;
    /** Mails a link, unless the address is verified already. */
    requestEmailVerification(): Promise<void>;
    verifyEmail(token: string): Promise<void>;
  };
}

const hasMail = ({ settings }: Kernel): boolean => settings.mail !== undefined;

/** Users' own records: reading and changing them, and verifying their addresses. */
export const account: Feature<Kernel, AccountTypes> = {
  create: (kernel) => kernel,
  operations: {
    me: sessionOperation({
      isQuery: true,
      result: { type: USER },
      run: async (kernel, _, caller) => kernel.show(await userOf(kernel, caller), caller),
    }),
    updateMe: sessionOperation({
      description: 'A field that is left out is kept, and one that is null is removed.',
      input: UpdateMeDto,
      inputName: 'UpdateMeInput',
      result: { type: USER },
      run: updateMe,
    }),
    requestEmailVerification: sessionOperation({
      isOffered: hasMail,
      run: (kernel, _, caller) => requestVerification(kernel, caller),
    }),
    verifyEmail: publicOperation({
      description: "Where addresses must be confirmed, it also needs the account's access token or password.",
      isOffered: hasMail,
      session: 'optional',
      input: VerifyEmailDto,
      parameters: ['token'],
      run: verifyEmail,
    }),
  },
};
