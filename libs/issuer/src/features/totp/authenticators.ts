import { optionError } from '../../../../core/src/kit.js';
import { asOperator, asSession, type Authority } from '../../kernel/accounts/authority.js';
import { reauthenticate, userOf, type Proof } from '../../kernel/accounts/reauthenticate.js';
import { declareErrors, invalidInput } from '../../kernel/errors/issuer.error.js';
import type { SignedIn } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import { PLACE } from '../../kernel/options/rules.js';
import { recordSecondFactor } from '../../kernel/tokens/sessions.js';
import type { IssuerUser } from '../../kernel/users/user.js';
import { newRecoveryCodes, recoveryCodesLeft } from './codes.js';
import { AUTHENTICATOR_CODE, LAST_RECOVERY_CODE, TotpFactor } from './totp-factor.js';
import { TotpVault } from './totp-vault.js';
import type { TotpSettings } from './totp.options.js';
import {
  deleteEnrolment,
  isConfirmed,
  readEnrolment,
  swapEnrolment,
  totpTables,
  type Enrolment,
} from './totp.table.js';

const SECRET_BYTES = 20;

const totpError = declareErrors({
  totp_enabled: [409, 'An authenticator is set up already. Disable it first.'],
  totp_not_enabled: [409, 'No authenticator is set up.'],
});

export interface TotpStatus {
  /** Whether the user has a confirmed authenticator. */
  readonly totpEnabled: boolean;
  readonly recoveryCodesLeft: number;
}

function unconfirmed(row: Enrolment | undefined): Enrolment {
  if (!row) throw invalidInput('Call startTotp first.');
  if (row.confirmed_at !== null) throw totpError('totp_enabled');
  return row;
}

/** Adds and removes users' authenticators, and renews their recovery codes. */
export class Authenticators {
  readonly vault: TotpVault;
  readonly factor: TotpFactor;

  constructor(
    private readonly kernel: Kernel,
    private readonly settings: TotpSettings,
  ) {
    this.vault = new TotpVault(kernel);
    this.factor = new TotpFactor(kernel, this.vault, settings);
  }

  async statusOf(userId: string): Promise<TotpStatus> {
    const row = await this.factor.read(userId);
    return {
      totpEnabled: isConfirmed(row),
      recoveryCodesLeft: isConfirmed(row) ? recoveryCodesLeft(row) : 0,
    };
  }

  /** For `me` and the tokens' user with `totp` on. The admin command knows no options, and shows only who has enrolled. */
  async describe(userId: string): Promise<TotpStatus | undefined> {
    if (!this.settings && !this.kernel.isCommand) return undefined;
    const status = await this.statusOf(userId);
    return this.settings || status.totpEnabled ? status : undefined;
  }

  /** Makes a secret, which counts once a code of it has been confirmed. */
  async start(proof: Proof, caller: SignedIn): Promise<{ secret: string; uri: string }> {
    if (!this.settings) throw optionError(PLACE, 'authenticators need `totp: true`.');
    const { user, authority } = await reauthenticate(this.kernel, caller, proof);
    this.kernel.secondFactors.checkMayEnrol(user);
    const { Secret, TOTP } = await import('otpauth');
    const secret = new Secret({ size: SECRET_BYTES });
    const sealed = await this.vault.seal(user.id, secret.base32);
    await this.kernel.accounts.change(authority, {}, async (db) => {
      if (isConfirmed(await readEnrolment(db, user.id))) throw totpError('totp_enabled');
      await totpTables(db)
        .insertInto('gatehouse_totp')
        .values({ ...sealed, last_step: 0, recovery: '' })
        .onConflict((conflict) => conflict.column('user_id').doUpdateSet(sealed))
        .execute();
    });
    const label = user.identifier.replaceAll(':', ' ');
    return {
      secret: secret.base32,
      uri: new TOTP({ issuer: this.settings.issuer, label, secret }).toString(),
    };
  }

  /**
   * Gives the recovery codes, which cannot be read again. The other sessions end, as they have not passed the factor.
   * The code stands in for a re-authentication, since only a caller of `start` has its secret.
   */
  async confirm(code: string, caller: SignedIn): Promise<string[]> {
    const { accounts, secondFactors } = this.kernel;
    const user = await userOf(this.kernel, caller);
    secondFactors.checkMayEnrol(user);
    const row = unconfirmed(await this.factor.read(user.id));
    const change = await secondFactors.limitGuesses(user.id, caller, () => this.factor.changeFor(row, code));
    const { codes, recovery } = newRecoveryCodes(user.id);
    const consequences = {
      endsSessions: true,
      voidsPending: true,
      events: ['totp_enabled'],
      notices: [['totp_enabled', user] as const],
    };
    await accounts.change(asSession(caller), consequences, async (db) => {
      unconfirmed(await readEnrolment(db, user.id));
      const confirmed = { ...change, recovery, confirmed_at: this.kernel.clock.now() };
      if (!(await swapEnrolment(db, row, confirmed))) throw invalidInput('Call startTotp again.');
      await recordSecondFactor(db, caller.sid, AUTHENTICATOR_CODE);
    });
    return codes;
  }

  async disable(proof: Proof, caller: SignedIn): Promise<void> {
    const { user, authority } = await this.proveBothFactors(proof, caller);
    await this.remove(authority, user);
  }

  /** Voids the recovery codes that are left, and gives ten new ones. */
  async renewRecoveryCodes(proof: Proof, caller: SignedIn): Promise<string[]> {
    const { user, authority } = await this.proveBothFactors(proof, caller);
    const { codes, recovery } = newRecoveryCodes(user.id);
    await this.kernel.accounts.change(authority, { events: ['recovery_codes_renewed'] }, async (db) => {
      if (!isConfirmed(await readEnrolment(db, user.id))) throw totpError('totp_not_enabled');
      await totpTables(db)
        .updateTable('gatehouse_totp')
        .set({ recovery })
        .where('user_id', '=', user.id)
        .execute();
    });
    return codes;
  }

  /** For a user who has lost the authenticator, and with it perhaps a device that is logged in. False if there was none. */
  async reset(userId: string): Promise<boolean> {
    return this.remove(asOperator({ id: userId }), await this.kernel.users.find({ id: userId }));
  }

  private async remove(authority: Authority, user: IssuerUser | undefined): Promise<boolean> {
    const { userId, by } = authority;
    const row = await this.factor.read(userId);
    const consequences = isConfirmed(row) && {
      endsSessions: by === 'operator',
      voidsPending: by === 'operator',
      events: ['totp_disabled'],
      notices: user ? [['totp_disabled', user] as const] : [],
    };
    await this.kernel.accounts.change(authority, consequences || {}, async (db) => {
      // An enrolment that was confirmed since the checks needs checks, and consequences, of its own.
      if (!isConfirmed(row) && isConfirmed(await readEnrolment(db, userId))) throw totpError('totp_enabled');
      await deleteEnrolment(db, userId);
    });
    await this.kernel.secondFactors.forgetGuesses(userId);
    return row !== undefined;
  }

  /**
   * A stolen session and the password must not be enough to change the factor, so this asks for a new code. It spares
   * only the session that has used up the last recovery code, whose user has none left to give.
   */
  private async proveBothFactors(proof: Proof, caller: SignedIn) {
    const session = await this.kernel.sessions.get(caller.sid);
    const hasUsedLastCode =
      session?.second_factor === LAST_RECOVERY_CODE &&
      (await this.statusOf(caller.userId)).recoveryCodesLeft === 0;
    return reauthenticate(this.kernel, caller, proof, { needsNewCode: !hasUsedLastCode });
  }
}
