import { isRecord, storeKey, type Principal } from '../../kit/index.js';
import type { SessionFilter } from '../../patches/socket-io-recovery.patch.js';
import type { Route } from '../../policy/route.js';
import type { Handshake, HandshakeEnforcer } from './handshake-enforcer.js';
import type { IoSocket } from './socket-answers.js';
import { admissionsOf } from './socket.transport.js';

/** The member of `socket.data` that lists each route passed, and by whom. socket.io saves `data` with a session. */
const ADMISSIONS = '__gatehouse';

function callerKeyOf(principal: Principal | undefined): string {
  return principal
    ? storeKey('caller', JSON.stringify([principal.scheme, principal.iss, principal.sub]))
    : '';
}

/** The same in every instance of the application. Two gateways on one namespace may have routes with the same label. */
function routeKeyOf(route: Route, { policies }: HandshakeEnforcer): string {
  const sameLabel = policies.map((policy) => policy.route).filter(({ label }) => label === route.label);
  return `${route.label} ${sameLabel.indexOf(route)}`;
}

/** Notes what a socket was admitted to, just before socket.io saves its session. */
export function saveAdmissionsOnLeaving(socket: IoSocket, enforcer: HandshakeEnforcer): void {
  socket.once('disconnecting', () => {
    const passed = admissionsOf(socket).map(({ policy, principal }) => [
      routeKeyOf(policy.route, enforcer),
      callerKeyOf(principal),
    ]);
    if (!passed.length) return;
    if (!isRecord(socket.data)) socket.data = {};
    Reflect.set(socket.data as object, ADMISSIONS, Object.fromEntries(passed));
  });
}

/** A session is restored only for the same caller, who must pass again every route that it had passed. Anyone else is a new client. */
export function sessionFilterFor(handshake: Handshake, enforcer: HandshakeEnforcer): SessionFilter {
  return async (restore) => {
    const session = handshake.refused ? null : await restore();
    if (!session || !isRecord(session.data)) return session;
    const { [ADMISSIONS]: passed, ...data } = session.data;
    for (const [key, caller] of Object.entries(isRecord(passed) ? passed : {})) {
      const policy = enforcer.policies.find(({ route }) => routeKeyOf(route, enforcer) === key);
      // The session may be from another version of the application, whose route cannot be decided again.
      if (!policy) return null;
      if (policy.route.kind !== 'handshake' && (await enforcer.decideAll(handshake, {}, [policy])).refused)
        return null;
      const decision = handshake.admissions.find((admission) => admission.policy === policy);
      if (caller !== '' && caller !== callerKeyOf(decision?.principal)) return null;
    }
    return { ...session, data };
  };
}
