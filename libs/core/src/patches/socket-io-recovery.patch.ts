// Patches: `_createSocket` of a guarded socket.io namespace that has `connectionStateRecovery`.
// Why: socket.io restores a session's rooms, and sends the broadcasts that it missed, before any middleware runs.
// If it fails: whoever knows a session's id could read those broadcasts. The self-test stops the boot.

import type { Container } from '../nest/container.js';
import { Patch } from './patch.js';

interface SavedSession {
  readonly data: unknown;
}

export interface RecoveringNamespace {
  adapter: { restoreSession(pid: string, offset: string): unknown };
}

type Creation = [client: { readonly request: object }, auth: Record<string, unknown>];
export type SessionFilter = (restore: () => Promise<SavedSession | null>) => Promise<SavedSession | null>;

/** The namespaces that each application had at boot. */
const namespaces = new WeakMap<Container, object[]>();

const patch: Patch = new Patch('guard `connectionStateRecovery` of socket.io', (container) =>
  (namespaces.get(container) ?? []).every((namespace) => patch.isOn(namespace, '_createSocket')),
);

/** Calls `judge` for each client that asks for a saved session. The function that it gives decides what is restored. */
export function beforeRecovery(
  namespace: RecoveringNamespace,
  judge: (request: object, auth: object) => Promise<SessionFilter>,
  container?: Container,
): void {
  if (container) namespaces.set(container, [...(namespaces.get(container) ?? []), namespace]);
  patch.wrap<Creation>(namespace, '_createSocket', async (create, [client, auth]) => {
    if (typeof auth.pid !== 'string' || typeof auth.offset !== 'string') return create(client, auth);
    const filter = await judge(client.request, auth);
    // socket.io asks its adapter before it first waits, so no other client sees this replacement.
    const { adapter } = namespace;
    namespace.adapter = {
      restoreSession: (pid, offset) =>
        filter(async () => (await adapter.restoreSession(pid, offset)) as SavedSession | null),
    };
    const socket = create(client, auth);
    namespace.adapter = adapter;
    return socket;
  });
}
