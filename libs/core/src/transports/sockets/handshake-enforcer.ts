import type { RoutePolicy } from '../../policy/route-policy.js';
import { Call } from '../../request/call.js';
import type { Decision } from '../../request/decision.js';
import type { Enforcer } from '../../request/enforcer.js';
import { exposeCaller } from '../../request/expose-caller.js';
import { CALL, type UserHolder } from '../../request/transport.js';
import { HandshakeView } from '../../views/handshake.view.js';
import type { RawRequest } from '../../views/raw-request.js';
import type { IoSocket, WsSocket } from './socket-answers.js';
import { watchSocket } from './socket.transport.js';

/** One attempt to connect, and the decisions made about it. */
export interface Handshake {
  readonly call: Call;
  readonly admissions: Decision[];
  refused?: Decision;
}

/** Decides the handshakes of one socket.io namespace or ws server. Nest itself runs guards only on messages. */
export class HandshakeEnforcer {
  readonly handshakePolicies: readonly RoutePolicy[];

  constructor(
    /** The policies of the guarded handshakes and messages of the server's gateways. */
    readonly policies: readonly RoutePolicy[],
    private readonly enforcer: Enforcer,
  ) {
    this.handshakePolicies = policies.filter(({ route }) => route.kind === 'handshake');
  }

  /** `parameters` is socket.io's `auth` object. Without any, a call that `Authenticator` has verified is carried on. */
  begin(request: object, parameters?: object): Handshake {
    const { settings, viewSettings } = this.enforcer.runtime;
    const known = Object.keys(parameters ?? {}).length ? undefined : (request as UserHolder)[CALL];
    const call = known?.view.isConnection
      ? known
      : new Call(new HandshakeView(request as RawRequest, viewSettings, parameters), settings);
    return { call, admissions: [] };
  }

  /** Decides the policies in turn, and stops at the first refusal. */
  async decideAll(
    handshake: Handshake,
    holder: object,
    policies = this.handshakePolicies,
  ): Promise<Handshake> {
    for (const policy of policies) {
      const decision = await this.enforcer.decide(policy, handshake.call, holder);
      if (decision.refusal) return { ...handshake, refused: decision };
      handshake.admissions.push(decision);
    }
    return handshake;
  }

  /** Gives the client its call and its user. */
  attachCaller(client: object, { call, admissions }: Handshake): void {
    (client as UserHolder)[CALL] = call;
    for (const decision of admissions) exposeCaller(decision, client);
  }

  watch(client: IoSocket | WsSocket, { admissions }: Handshake): void {
    for (const decision of admissions) watchSocket(client, decision, this.enforcer.rechecker);
  }
}
