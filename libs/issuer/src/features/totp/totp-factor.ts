import { quote } from '../../../../core/src/kit.js';
import type { SecondFactor, SpentCode } from '../../kernel/accounts/extension.js';
import type { Db } from '../../kernel/database/database.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Kernel } from '../../kernel/kernel.js';
import { isAuthenticatorCode, stepOf, withoutRecoveryCode } from './codes.js';
import type { TotpVault } from './totp-vault.js';
import type { TotpSettings } from './totp.options.js';
import { isConfirmed, readEnrolment, swapEnrolment, totpTables, type Enrolment } from './totp.table.js';

const MAX_TRIES = 20;

export const AUTHENTICATOR_CODE = 'totp';
export const LAST_RECOVERY_CODE = 'last_recovery_code';

function kindOf({ recovery }: Partial<Enrolment>): string {
  if (recovery === undefined) return AUTHENTICATOR_CODE;
  return recovery === '' ? LAST_RECOVERY_CODE : 'recovery_code';
}

/** Checks authenticator codes (RFC 6238) and recovery codes. Using one up is one statement on the user's one row. */
export class TotpFactor implements SecondFactor {
  readonly name = 'totp';
  readonly amr = 'otp';
  readonly isOffered: boolean;
  readonly isWaived: boolean;

  constructor(
    private readonly kernel: Kernel,
    private readonly vault: TotpVault,
    settings: TotpSettings,
  ) {
    this.isOffered = Boolean(settings);
    this.isWaived = settings === false;
  }

  read(userId: string): Promise<Enrolment | undefined> {
    return this.kernel.database.run((db) => readEnrolment(db, userId));
  }

  async isEnrolled(userId: string): Promise<boolean> {
    return isConfirmed(await this.read(userId));
  }

  async enrolledAt(userId: string): Promise<number | undefined> {
    return this.isWaived ? undefined : ((await this.read(userId))?.confirmed_at ?? undefined);
  }

  whyUnusable(userId: string): string | undefined {
    if (this.isOffered) return undefined;
    return `user ${quote(userId)} has an authenticator, but \`totp\` is not set. Set \`totp: true\`, or \`totp: false\` to let such users in without a code`;
  }

  async spend(userId: string, code: string): Promise<SpentCode | undefined> {
    const { database } = this.kernel;
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const row = await this.read(userId);
      const change = isConfirmed(row) ? await this.changeFor(row, code) : undefined;
      if (!row || !change) return undefined;
      if (!(await database.run((db) => swapEnrolment(db, row, change)))) continue;
      const { last_step, recovery } = row;
      return {
        kind: kindOf(change),
        restore: () =>
          database.run((db) => swapEnrolment(db, { ...row, ...change }, { last_step, recovery })),
      };
    }
    throw new IssuerError('issuer_busy');
  }

  /** What using `code` changes in the row, or undefined if it is wrong or has been used. */
  async changeFor(
    row: Enrolment,
    code: string,
  ): Promise<{ last_step: number } | { recovery: string } | undefined> {
    if (!isAuthenticatorCode(code)) {
      const recovery = withoutRecoveryCode(row, code);
      return recovery === undefined ? undefined : { recovery };
    }
    const step = await stepOf(code, await this.vault.open(row), this.kernel.clock.now());
    return step !== undefined && step > row.last_step ? { last_step: step } : undefined;
  }

  /** The user gets no recovery codes, and can ask for some with `renewRecoveryCodes`. */
  async adopt(userId: string, secret: string): Promise<(db: Db) => Promise<void>> {
    const sealed = await this.vault.seal(userId, secret);
    const row = { ...sealed, confirmed_at: this.kernel.clock.now(), last_step: 0, recovery: '' };
    return async (db) => {
      await totpTables(db)
        .insertInto('gatehouse_totp')
        .values(row)
        .onConflict((conflict) => conflict.column('user_id').doUpdateSet(row))
        .execute();
    };
  }
}
