import { isRecord, type RequestView } from '../kit/index.js';

// @fastify/aws-lambda injects its requests, which loses http or https and the original percent-encoding, but it keeps the event.

function eventOf({ native: { awsLambda } }: RequestView): Record<string, unknown> | undefined {
  const event = isRecord(awsLambda) ? awsLambda.event : undefined;
  return isRecord(event) ? event : undefined;
}

/** The original target, which an HTTP API or a function URL gives. */
export function lambdaTarget(request: RequestView): string | undefined {
  const event = eventOf(request);
  if (typeof event?.rawPath !== 'string' || typeof event.rawQueryString !== 'string') return undefined;
  return event.rawQueryString ? `${event.rawPath}?${event.rawQueryString}` : event.rawPath;
}

/** In an event, it is AWS that sets this header. */
export function isLambdaOverTls(request: RequestView): boolean {
  return eventOf(request) !== undefined && request.header('x-forwarded-proto') === 'https';
}
