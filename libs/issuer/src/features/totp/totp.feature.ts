import { is } from '../../../../core/src/kit.js';
import { checkedId } from '../../kernel/accounts/authority.js';
import { namedUser, say, userCommand } from '../../kernel/declarations/command-line.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import type { ObjectType } from '../../kernel/declarations/fields.js';
import { InputField, IsText, ProofInput } from '../../kernel/declarations/inputs.js';
import { sessionOperation } from '../../kernel/declarations/operation.js';
import { Authenticators, type TotpStatus } from './authenticators.js';
import { totpSettings, type TotpOptions } from './totp.options.js';
import { createTotpTable, deleteEnrolment, deleteUnconfirmed } from './totp.table.js';

export interface TotpTypes {
  options: TotpOptions;
  notices: 'totp_enabled' | 'totp_disabled';
  methods: {
    /** Whether a user has an authenticator, and how many recovery codes are left. */
    totpStatus(userId: string): Promise<TotpStatus>;
    /** Removes a lost authenticator, ends the user's sessions and mails a notice. False if there was none. */
    resetTotp(userId: string): Promise<boolean>;
  };
  accountMethods: {
    /** Gives a secret, and a URI to show as a QR code. It counts once `confirmTotp` has taken one of its codes. */
    startTotp(currentPassword?: string): Promise<{ secret: string; uri: string }>;
    /** Gives the recovery codes, and ends the user's other sessions. */
    confirmTotp(code: string): Promise<string[]>;
    disableTotp(currentPassword: string | undefined, code?: string): Promise<void>;
    /** Gives ten recovery codes in place of those that are left. */
    renewRecoveryCodes(currentPassword: string | undefined, code?: string): Promise<string[]>;
  };
}

const TOTP_ENROLMENT: ObjectType = {
  name: 'TotpEnrolment',
  fields: { secret: { description: 'In base32.' }, uri: { description: 'For a QR code.' } },
};

class ConfirmTotpDto {
  @InputField()
  @IsText()
  readonly code!: string;
}

const isOffered = ({ factor }: Authenticators): boolean => factor.isOffered;

/** An authenticator app as the second factor, with recovery codes. */
export const totp: Feature<Authenticators, TotpTypes> = {
  options: { totp: is.either(is.boolean, is.object) },
  migrations: { 2: createTotpTable },
  peers: (options) => (options.totp ? ['otpauth'] : []),
  create: (kernel, options) => new Authenticators(kernel, totpSettings(options, kernel.settings.jwt.issuer)),
  extension: (authenticators) => ({
    secondFactor: authenticators.factor,
    describeUser: (userId) => authenticators.describe(userId),
    voidPending: deleteUnconfirmed,
    afterUserIsDeleted: (db, { id }) => deleteEnrolment(db, id),
    start: () => authenticators.vault.start(isOffered(authenticators)),
    upkeep: (isSweep) => authenticators.vault.upkeep(isSweep),
  }),
  userFields: (authenticators) =>
    isOffered(authenticators)
      ? { totpEnabled: { type: 'Boolean' }, recoveryCodesLeft: { type: 'Int' } }
      : undefined,
  operations: {
    startTotp: sessionOperation({
      isOffered,
      input: ProofInput,
      parameters: ['currentPassword'],
      result: { type: TOTP_ENROLMENT },
      run: (authenticators, proof, caller) => authenticators.start(proof, caller),
    }),
    confirmTotp: sessionOperation({
      description:
        "Gives the recovery codes, which cannot be read again, and ends the user's other sessions.",
      isOffered,
      input: ConfirmTotpDto,
      parameters: ['code'],
      result: { isList: true },
      run: (authenticators, { code }, caller) => authenticators.confirm(code, caller),
    }),
    disableTotp: sessionOperation({
      description: 'A user who has an authenticator must give one of its codes, or a recovery code.',
      isOffered,
      input: ProofInput,
      parameters: ['currentPassword', 'code'],
      run: (authenticators, proof, caller) => authenticators.disable(proof, caller),
    }),
    renewRecoveryCodes: sessionOperation({
      description:
        'Gives ten recovery codes in place of those that are left. It needs a code of either kind.',
      isOffered,
      input: ProofInput,
      parameters: ['currentPassword', 'code'],
      result: { isList: true },
      run: (authenticators, proof, caller) => authenticators.renewRecoveryCodes(proof, caller),
    }),
  },
  methods: {
    totpStatus: (authenticators, userId) => authenticators.statusOf(checkedId('totpStatus', userId)),
    resetTotp: (authenticators, userId) => authenticators.reset(checkedId('resetTotp', userId)),
  },
  commands(cli) {
    const command = userCommand(cli, 'reset-totp').description(
      "remove a lost authenticator, end the user's sessions and mail a notice",
    );
    command.action((name: string) =>
      cli.run(command, {}, async (authenticators, kernel) => {
        const hadOne = await authenticators.reset((await namedUser(kernel, command)).id);
        say(`${hadOne ? 'Removed the authenticator of' : 'There was no authenticator for'} ${name}.`);
      }),
    );
  },
};
