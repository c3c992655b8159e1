import { pathOf, type RequestView } from './request-view.js';

const NGINX =
  'nginx decodes the path when `proxy_pass` has a path or a final slash: remove that, or set `rawTarget`.';
const SCHEME_LOST =
  'X-Forwarded-Proto says https, but its sender is not among `trustedProxies`. On Lambda, serverless-http loses the ' +
  "scheme and escapes the target anew when given Fastify's instance: write serverlessHttp(app.getHttpServer()).";

/** For the log: what may have made the URL that was signed differ from the one received, the likeliest first. */
export function targetAdvice(request: RequestView, compared: 'path' | 'whole' = 'whole'): string {
  const { origin, publicTarget, rawTargetProblem } = request;
  const path = pathOf(publicTarget);
  const query = compared === 'whole' ? publicTarget.slice(path.length) : '';
  const mayBeDecoded = /[!$&'()*+,:;=@[\]]/.test(path);
  return [
    rawTargetProblem && `Note that ${rawTargetProblem}.`,
    compared === 'whole' &&
      (/["'<>]/.test(query) || /["<>`{}]|\/\.\.?(?:\/|$)/.test(path)) &&
      'It was sent as written, where fetch would have escaped or tidied it: give signRequest `asWritten: true`.',
    origin.startsWith('http:') && request.header('x-forwarded-proto') === 'https' && SCHEME_LOST,
    mayBeDecoded && NGINX,
    /[%&+]/.test(query) && 'A Lambda adapter may have rebuilt the query: set `rawTarget`.',
    'If a proxy changes the host, the port or a prefix, set `publicUrl` or `trustedProxies` in GatehouseModule.',
    !mayBeDecoded && 'If it decodes the path, set `rawTarget`.',
    compared === 'whole' && !query && 'axios drops a bare `?` from a URL: with `asWritten`, sign it without.',
  ]
    .filter(Boolean)
    .join(' ');
}
