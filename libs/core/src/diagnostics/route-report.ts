import { guardNamesOf } from '../discovery/route-analysis.js';
import { describeRequirement } from '../policy/requirement.js';
import { handlerNameOf, type RouteKind } from '../policy/route.js';
import type { CoveredRoute } from './coverage.js';

/** One route, resolver, gateway handshake or gateway message, and what protects it. */
export interface RouteReportEntry {
  readonly kind: RouteKind;
  /** Such as `GET /orders/:id`, `Query.me` or `WS /chat send`. */
  readonly route: string;
  /** Such as `OrdersController.list`. */
  readonly handler: string;
  /**
   * `public` was asked for, with `@Public()` or `exempt`; `unprotected` was not. `inherited` is a field resolver
   * with no guard of its own, open to whoever can reach its parent.
   */
  readonly access: 'protected' | 'optional' | 'public' | 'inherited' | 'unprotected';
  readonly guards: readonly string[];
  /** Guards from elsewhere. What they check is unknown, so they do not count as protection. */
  readonly otherGuards: readonly string[];
  /** As written, such as `@RequireScope('orders:write')`. */
  readonly requirements: readonly string[];
}

export function reportEntryOf(covered: CoveredRoute): RouteReportEntry {
  const { route, guards, policy } = covered.analysis;
  return {
    kind: route.kind,
    route: route.label,
    handler: handlerNameOf(route),
    access: accessOf(covered),
    guards: covered.skipsGuards ? [] : guardNamesOf(guards.applied),
    // Nest runs no guard on a handshake, and Gatehouse runs only its own.
    otherGuards: covered.skipsGuards || route.kind === 'handshake' ? [] : guardNamesOf(guards.others),
    requirements: policy.requirements.map(describeRequirement),
  };
}

function accessOf({ analysis, skipsGuards, isNested }: CoveredRoute): RouteReportEntry['access'] {
  const { optional, requirements } = analysis.policy;
  if (analysis.isGuarded && !skipsGuards) return optional && !requirements.length ? 'optional' : 'protected';
  if (analysis.isPublic) return 'public';
  return isNested ? 'inherited' : 'unprotected';
}

/** A report as a plain-text table, with the unprotected routes in capitals. */
export function formatRouteReport(report: readonly RouteReportEntry[]): string {
  const rows = [
    ['Route', 'Access', 'Guards', 'Requirements'],
    ...report.map(({ route, access, guards, otherGuards, requirements }) => [
      route,
      access === 'unprotected' ? 'UNPROTECTED' : access,
      [...guards, ...otherGuards].join(', '),
      requirements.join(' '),
    ]),
  ];
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = [0, 1, 2, 3].map(width);
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
