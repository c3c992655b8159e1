import {
  is,
  isRecord,
  messageOf,
  pathOf,
  quote,
  requireSynchronous,
  type RequestView,
} from '../kit/index.js';
import { lambdaTarget } from './lambda-event.js';
import { isSamePath, isSameQuery, splitAtCommas } from './same-target.js';

/**
 * Where to find the path and query as the client wrote them: a header that a trusted proxy sets, or a function, which
 * gives nothing for a request that arrived unchanged.
 */
export type RawTarget =
  | { readonly header: string }
  | ((request: Pick<RequestView, 'target' | 'header' | 'native'>) => string | undefined);

export const RAW_TARGET_RULE = is.either(
  is.rule(
    '{ header } with the name of a header',
    (value) => isRecord(value) && Object.keys(value).length === 1 && is.httpToken.test(value.header),
  ),
  is.function,
);

export interface PublicTarget {
  readonly target: string;
  /** Why `rawTarget` was of no use. */
  readonly problem?: string;
}

const OTHER_PATH =
  'was ignored, as it is not the path that was routed. Put any stripped prefix in `publicUrl`. If the proxy decodes ' +
  '%2F or a character of the route, or drops slashes or dot segments, have it pass the path on unchanged: in nginx, ' +
  'give `proxy_pass` no path, or one that is cut from $request_uri';
const OTHER_QUERY =
  'the raw target was ignored, as the handler would get other parameters than it names. @fastify/aws-lambda splits ' +
  'or joins values at commas: for such a query, use serverlessHttp(app.getHttpServer()) instead';

/** Express and Fastify read other authorities, a backslash and a slash after a bare `?` in different ways. */
const ABSOLUTE_FORM =
  /^https?:\/\/(?<authority>(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?)(?<rest>\/[^?\\]*(?:\?.*)?|\?[^/]*|)$/i;

/** The parts of a request line that names a whole URL, as those sent to a proxy do (RFC 9112, section 3.2.2). */
export function absoluteForm(line: string): { authority: string; target: string } | undefined {
  const { authority, rest = '' } =
    (line.startsWith('/') ? undefined : ABSOLUTE_FORM.exec(line)?.groups) ?? {};
  return authority === undefined
    ? undefined
    : { authority, target: rest.startsWith('/') ? rest : `/${rest}` };
}

/**
 * The target as the client wrote it. What is supplied counts only if it is another spelling of the target that was
 * routed, or a signature for one route could be presented at any other.
 */
export function publicTargetOf(
  request: RequestView,
  prefix: string,
  source: RawTarget | undefined,
  isFromProxy: () => boolean,
): PublicTarget {
  const target = prefix + request.target;
  let supplied: unknown;
  if (source === undefined) {
    supplied = lambdaTarget(request);
  } else if (typeof source === 'function') {
    try {
      supplied = requireSynchronous(source(request), '`rawTarget`');
    } catch (error) {
      return { target, problem: `\`rawTarget\` failed: ${messageOf(error)}` };
    }
  } else if (isFromProxy()) {
    supplied = request.header(source.header.toLowerCase());
    if (supplied === undefined) return { target, problem: `the proxy did not set ${source.header}` };
  } else {
    return { target, problem: `${source.header} was not read, as the peer is not among \`trustedProxies\`` };
  }
  if (supplied === undefined || supplied === null) return { target };
  if (typeof supplied !== 'string') return { target, problem: '`rawTarget` must give a string or nothing' };

  const written = absoluteForm(supplied)?.target ?? supplied;
  const path = pathOf(written);
  const same = [path, prefix + path].find(
    (spelling) =>
      spelling.startsWith(prefix) &&
      isSamePath(spelling.slice(prefix.length), pathOf(request.target), request.native.params),
  );
  if (same === undefined) return { target, problem: `the raw target ${quote(path)} ${OTHER_PATH}` };

  const [query, routed] = [queryOf(written), queryOf(target)];
  // A Lambda adapter splits a query's values at commas. That is accepted only for its event, which no client can forge.
  const isSame = isSameQuery(query, routed) || (!source && isSameQuery(splitAtCommas(query), routed));
  return isSame ? { target: same + written.slice(path.length) } : { target, problem: OTHER_QUERY };
}

function queryOf(target: string): string {
  return target.slice(pathOf(target).length + 1);
}
