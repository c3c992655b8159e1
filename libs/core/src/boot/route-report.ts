import type { INestApplicationContext } from '@nestjs/common';
import { coverageOf } from '../diagnostics/coverage.js';
import { reportEntryOf, type RouteReportEntry } from '../diagnostics/route-report.js';
import { gatehouseOf } from './application.js';

/** Every way into an application, with its guards and requirements. */
export function routeReport(app: INestApplicationContext): RouteReportEntry[] {
  const { routes, container, runtime } = gatehouseOf(app);
  return coverageOf(routes, container, runtime.settings).map(reportEntryOf);
}
