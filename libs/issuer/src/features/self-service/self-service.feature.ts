import { is } from '../../../../core/src/kit.js';
import { reauthenticate, userOf } from '../../kernel/accounts/reauthenticate.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import type { ObjectType } from '../../kernel/declarations/fields.js';
import { InputField, IsText, ProofInput } from '../../kernel/declarations/inputs.js';
import { sessionOperation } from '../../kernel/declarations/operation.js';
import type { Kernel } from '../../kernel/kernel.js';

export interface SessionInfo {
  readonly id: string;
  /** Whether it is the caller's own. */
  readonly current: boolean;
  /** In ISO 8601. */
  readonly createdAt: string;
  /** The last login or refresh, in ISO 8601. */
  readonly lastUsedAt: string;
  readonly userAgent: string | null;
}

export interface SelfServiceTypes {
  options: {
    /** Lets users list and end their sessions, and delete themselves. Default `false`. */
    readonly selfService?: boolean;
  };
  accountMethods: {
    /** Up to 1000, the last used first. */
    sessions(): Promise<SessionInfo[]>;
    /** False if the user has no such session. */
    endSession(id: string): Promise<boolean>;
    deleteMe(currentPassword?: string, more?: { readonly code?: string }): Promise<void>;
  };
}

const USER_SESSION: ObjectType = {
  name: 'UserSession',
  fields: {
    id: { type: 'ID' },
    current: { type: 'Boolean' },
    createdAt: { description: 'In ISO 8601.' },
    lastUsedAt: { description: 'The last login or refresh, in ISO 8601.' },
    userAgent: { isOptional: true },
  },
};

class EndSessionDto {
  @InputField({ type: 'ID' })
  @IsText()
  readonly id!: string;
}

export interface SelfService {
  readonly kernel: Kernel;
  readonly isOn: boolean;
}

const isOffered = ({ isOn }: SelfService): boolean => isOn;

/** Lets users see and end their sessions, and delete their accounts. */
export const selfService: Feature<SelfService, SelfServiceTypes> = {
  options: { selfService: is.boolean },
  create: (kernel, options) => ({ kernel, isOn: options.selfService ?? false }),
  operations: {
    sessions: sessionOperation({
      isOffered,
      isQuery: true,
      result: { type: USER_SESSION, isList: true },
      async run({ kernel }, _, caller): Promise<SessionInfo[]> {
        await userOf(kernel, caller);
        return (await kernel.sessions.list(caller.userId)).map(
          ({ id, created_at, refreshed_at, user_agent }) => ({
            id,
            current: id === caller.sid,
            createdAt: new Date(created_at).toISOString(),
            lastUsedAt: new Date(refreshed_at).toISOString(),
            userAgent: user_agent,
          }),
        );
      },
    }),
    endSession: sessionOperation({
      description: 'False if the user has no such session.',
      isOffered,
      input: EndSessionDto,
      parameters: ['id'],
      result: { type: 'Boolean' },
      async run({ kernel }, { id }, caller) {
        await userOf(kernel, caller);
        const session = /^[\da-f-]{36}$/.test(id) ? await kernel.sessions.get(id) : undefined;
        // Another user's session looks the same as none.
        if (session?.user_id !== caller.userId) return false;
        await kernel.userTokens.end(session, caller);
        return true;
      },
    }),
    deleteMe: sessionOperation({
      isOffered,
      input: ProofInput,
      parameters: ['currentPassword'],
      async run({ kernel }, proof, caller) {
        await kernel.accounts.deleteUser((await reauthenticate(kernel, caller, proof)).authority);
      },
    }),
  },
};
