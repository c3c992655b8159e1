import { namesIn } from '../../../../core/src/kit.js';
import { asOperator, checkedId } from '../../kernel/accounts/authority.js';
import { namedUser, say, userCommand } from '../../kernel/declarations/command-line.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import { InputField } from '../../kernel/declarations/inputs.js';
import { publicOperation } from '../../kernel/declarations/operation.js';
import { AUTH_PAYLOAD } from '../../kernel/declarations/results.js';
import { callerOf } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import { handOver, type IssuedTokens } from '../../kernel/tokens/user-tokens.js';
import { startSession, type StartSessionOptions } from './start-session.js';

export interface SessionTypes {
  methods: {
    /** Exchanges a refresh token for new tokens. With `refreshCookie`, the token may be undefined. */
    refresh(refreshToken: string | undefined, request?: object): Promise<IssuedTokens>;
    /** Ends the session of a refresh token. With `refreshCookie`, the token may be undefined. */
    logout(refreshToken: string | undefined, request?: object): Promise<void>;
    /** Logs in a user whom the application has authenticated itself. It asks for a code only if the options say so. */
    startSession(userId: string, request?: object, options?: StartSessionOptions): Promise<IssuedTokens>;
    /** Logs a user out everywhere, ends the tokens that were minted for it, and voids its links. */
    endSessions(userId: string): Promise<void>;
    /** Does the same for everybody, as a restored backup needs. Gives the number of sessions that it ended. */
    endAllSessions(): Promise<number>;
  };
}

class RefreshTokenDto {
  /** It has no rule, since anything that is not a good token gets the same answer. */
  @InputField(({ settings }) => ({ isOptional: settings.refreshCookie !== undefined }))
  readonly refreshToken?: unknown;
}

const endSessions = ({ accounts }: Kernel, id: string): Promise<void> =>
  accounts.change(asOperator({ id }), { endsSessions: true, voidsPending: true, events: ['sessions_ended'] });

/** Refreshing and ending sessions, however they began. */
export const sessions: Feature<Kernel, SessionTypes> = {
  create: (kernel) => kernel,
  operations: {
    refresh: publicOperation({
      description: 'Exchanges a refresh token for new tokens.',
      input: RefreshTokenDto,
      parameters: ['refreshToken'],
      result: { type: AUTH_PAYLOAD },
      async run({ cookie, applicants, userTokens }, { refreshToken }, caller) {
        const jar = cookie.open(caller);
        const applicant = await applicants.of(caller);
        const token = refreshToken ?? jar?.token;
        return handOver(await userTokens.refresh(typeof token === 'string' ? token : '', applicant), jar);
      },
    }),
    logout: publicOperation({
      description: 'Ends the session of a refresh token. True even if it had already ended.',
      input: RefreshTokenDto,
      parameters: ['refreshToken'],
      worksWithoutHttp: true,
      async run({ cookie, userTokens }, { refreshToken }, caller) {
        const jar = cookie.open(caller);
        for (const token of [refreshToken, jar?.token]) {
          if (typeof token === 'string') await userTokens.logout(token, caller);
        }
        jar?.set(undefined);
      },
    }),
  },
  grants: {
    refresh_token: {
      isOffered: ({ settings }) => !settings.refreshCookie,
      async run({ applicants, userTokens }, request) {
        const { parameters, audience } = request;
        if (parameters.credentials()) await request.authenticateClient();
        const token = parameters.required('refresh_token');
        return userTokens.refresh(token, await applicants.of(callerOf(parameters.view)), (order) => {
          const scope = parameters.scopesWithin(namesIn(order.claims.scope)).join(' ') || undefined;
          return { ...order, audience, claims: { ...order.claims, scope } };
        });
      },
    },
  },
  methods: {
    startSession: (kernel, userId, request, options = {}) =>
      kernel.forRequest(request, (caller) => startSession(kernel, userId, caller, options)),
    endSessions: (kernel, userId) => endSessions(kernel, checkedId('endSessions', userId)),
    endAllSessions: ({ accounts }) => accounts.endAllSessions(),
  },
  commands(cli) {
    const command = userCommand(cli, 'logout', '[identifier]')
      .description("end all of a user's sessions, and void its links")
      .option('--all', 'log everybody out, as a restored backup needs');
    command.action((identifier: string | undefined, { all = false }: { all?: boolean }) => {
      if (all === (identifier !== undefined)) throw new Error('Name one user, or give --all for everybody.');
      return cli.run(command, {}, async (kernel) => {
        if (all) {
          say(`Ended ${await kernel.accounts.endAllSessions()} sessions, and voided every link.`);
        } else {
          await endSessions(kernel, (await namedUser(kernel, command)).id);
          say(`Ended the sessions of ${String(identifier)}.`);
        }
      });
    });
  },
};
