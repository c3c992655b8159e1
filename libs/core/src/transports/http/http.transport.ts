import type { ServerResponse } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import { isRecord } from '../../kit/index.js';
import { Call } from '../../request/call.js';
import type { Decision } from '../../request/decision.js';
import type { Rechecker } from '../../request/rechecker.js';
import { refusalHeaders } from '../../request/refusal-headers.js';
import { CALL, type Transport } from '../../request/transport.js';
import type { GatehouseRuntime } from '../../runtime/gatehouse.runtime.js';
import { httpError, sendableHeaders } from '../../request/answers.js';
import { HttpView } from '../../views/http.view.js';
import { rawRequestOf, type RawRequest } from '../../views/raw-request.js';

export const httpTransport: Transport = {
  name: 'http',

  userHolderOf(context) {
    const request: unknown = context.getArgByIndex(0);
    return isRecord(request) ? request : undefined;
  },

  callOf: (_context, request, runtime) => callOfRequest(request, runtime),

  admit(context, decision, rechecker, runtime) {
    for (const { headers } of decision.results) if (headers) setHeaders(context, headers, runtime);
    if (decision.policy.route.http?.isEventStream) watchEventStream(context, decision, rechecker);
    return undefined;
  },

  refuse(context, refusal, decision, runtime) {
    if (decision.view) setHeaders(context, refusalHeaders(refusal, decision), runtime);
    throw httpError(refusal);
  },
};

/** The call is kept on Node's own request, so that Fastify's middleware, which has no other, shares it with the guards. */
export function callOfRequest(
  request: object,
  { settings, viewSettings }: GatehouseRuntime,
): Call | undefined {
  const raw: (RawRequest & { [CALL]?: Call }) | undefined = rawRequestOf(request);
  if (!raw) return undefined;
  const view = new HttpView(raw, viewSettings, request);
  if (request !== raw && raw[CALL]?.view.isConnection === false) raw[CALL].continueWith(view);
  return (raw[CALL] ??= new Call(view, settings));
}

function setHeaders(
  context: ExecutionContext,
  headers: Readonly<Record<string, string>>,
  { httpAdapter }: GatehouseRuntime,
): void {
  const response: unknown = context.getArgByIndex(1);
  if (!httpAdapter || httpAdapter.isHeadersSent(response)) return;
  for (const [name, value] of sendableHeaders(headers)) httpAdapter.setHeader(response, name, value);
}

const watchedStreams = new WeakSet<ServerResponse>();

/** Cuts a stream of server-sent events when its decision no longer holds. The client reconnects, and is then told why. */
function watchEventStream(context: ExecutionContext, decision: Decision, rechecker: Rechecker): void {
  const reply = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
  const response = reply.raw ?? reply;
  if (watchedStreams.has(response) || response.destroyed) return;
  watchedStreams.add(response);
  response.once(
    'close',
    rechecker.watch(decision, () => response.destroy()),
  );
}
