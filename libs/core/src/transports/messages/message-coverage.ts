import { guardNamesOf, type RouteAnalysis } from '../../discovery/route-analysis.js';
import type { PolicySettings } from '../../discovery/route-guards.js';
import type { Coverage } from '../../discovery/transport-setup.js';
import { unique } from '../../kit/index.js';
import type { Container, MessageServer } from '../../nest/container.js';
import { transportIdOn } from '../../nest/metadata.js';
import { authenticates, classOf } from '../../policy/guard-definition.js';
import { needsDpop } from '../../policy/requirement.js';
import { isEmptyPolicy } from '../../policy/route-policy.js';
import { TRANSPORT_NAMES, type Route } from '../../policy/route.js';

const WITH_HEADERS: readonly MessageServer['kind'][] = ['gRPC', 'NATS', 'RabbitMQ', 'Kafka'];

/** The application's microservices that take messages for a handler. Undefined where they cannot be known. */
function serversOf({ handler }: Route, container: Container): MessageServer[] | undefined {
  const wanted = handler && transportIdOn(handler);
  return container.messageServers?.filter(({ transportId, kind }) =>
    wanted === undefined ? kind !== 'gRPC' : transportId === undefined || transportId === wanted,
  );
}

/** What a microservice's own `useGlobalGuards` has been given so far, unless it shares the application's guards. */
function ownGlobalGuardsOf({ config }: MessageServer, container: Container): readonly unknown[] {
  return config === container.config ? [] : config.getGlobalGuards();
}

/** The guards that every microservice of a handler has from its own `useGlobalGuards`, if one of them authenticates. */
export function serverGuardsOf(route: Route, container: Container): unknown[] | undefined {
  const [first = [], ...others] = (serversOf(route, container) ?? []).map((server) =>
    ownGlobalGuardsOf(server, container),
  );
  const shared = first.filter((guard) =>
    others.every((guards) => guards.some((other) => classOf(other) === classOf(guard))),
  );
  return shared.some(authenticates) ? shared : undefined;
}

/** Whether a handler's guards run, and whether any message could pass them. */
export function messageCoverage(
  analysis: RouteAnalysis,
  container: Container,
  settings: PolicySettings,
): Coverage {
  const servers = serversOf(analysis.route, container);
  const skipsGlobals = servers?.length
    ? servers.some(
        (server) =>
          server.config !== container.config && !ownGlobalGuardsOf(server, container).some(authenticates),
      )
    : container.httpAdapter !== undefined;
  // A request-scoped handler is not bound until a message comes.
  const skipsGuards = analysis.bound ? analysis.bound.runsUnguarded : skipsGlobals && !analysis.hasOwnRules;
  if (isEmptyPolicy(analysis.policy) || servers?.length === 0) return { skipsGuards };
  return {
    skipsGuards,
    warning: skipsGuards ? skippedGuardsWarning(analysis) : lostMessagesWarning(analysis, servers, settings),
  };
}

function skippedGuardsWarning({ guards: { applied }, usesDefaultGuard }: RouteAnalysis): string {
  const names = guardNamesOf(applied).join(' and ');
  if (applied.some(({ origin }) => origin === 'server')) {
    return (
      `this microservice was bound before its useGlobalGuards, so it skips ${names} and any message ` +
      'gets in. Pass { deferInitialization: true } to connectMicroservice, which needs Nest 11, or write @UseGuards on the controller.'
    );
  }
  const open = usesDefaultGuard ? "leave 'rpc' out of `defaultGuardOn`" : 'mark the handler @Public()';
  return (
    `this microservice skips ${names}, so any message gets in. Pass { inheritAppConfig: true } to ` +
    `connectMicroservice, after any useGlobalGuards; or, if it is meant to be open, ${open}.`
  );
}

function lostMessagesWarning(
  { policy, guards, hasOwnRules, usesDefaultGuard }: RouteAnalysis,
  servers: readonly MessageServer[] | undefined,
  settings: PolicySettings,
): string | undefined {
  const isOnlyDefault = usesDefaultGuard && !hasOwnRules;
  const open = isOnlyDefault
    ? "Leave 'rpc' out of `defaultGuardOn` in GatehouseModule, or mark the handler @Public()"
    : 'Remove any guard or requirement from the method, and mark it @Public()';
  const dpop = needsDpop(policy.requirements) ? ' with @RequireDpop()' : '';
  if (
    dpop ||
    policy.checks.length ||
    policy.verifierGroups.some((group) => !group.some(({ readsMessages }) => readsMessages))
  ) {
    return `${guardNamesOf(guards.applied).join(' and ')}${dpop} cannot work on a message, so every one will be refused, and every event dropped. Use only JwtGuard or ApiKeyGuard here, reading a header. Or: ${open}.`;
  }
  if (settings.messageHeaders) return undefined;
  const withoutHeaders = unique((servers ?? []).map(({ kind }) => kind)).filter(
    (kind) => !WITH_HEADERS.includes(kind),
  );
  if (withoutHeaders.length) {
    return `a message on ${withoutHeaders.join(' or ')} has no headers, so every one will be refused, and every event dropped. ${open}; or say where the credential is, with \`messageHeaders\` in GatehouseModule.`;
  }
  // Unless `defaultGuardOn` was given, the default guard may have been meant for HTTP alone, and no publisher hears of a dropped event.
  if (!isOnlyDefault || settings.defaultGuardOn !== TRANSPORT_NAMES) return undefined;
  return `\`defaultGuard\` covers this handler, so an event with no credential will be dropped. ${open}; or list 'rpc' there, if publishers do send one.`;
}
