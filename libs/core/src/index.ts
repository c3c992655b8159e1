// What the other libs may use. The package's root entry picks the public names from these.
export * from './kit/index.js';
export { GatehouseApplication, gatehouseOf, NO_MODULE } from './boot/application.js';
export { routeReport } from './boot/route-report.js';
export { formatRouteReport, type RouteReportEntry } from './diagnostics/route-report.js';
export type { RouteAnalysis } from './discovery/route-analysis.js';
export { GatehouseCoreModule, GatehouseModule } from './gatehouse.module.js';
export { AUTHENTICATOR_DEFAULT, type AuthenticatorMiddlewareOptions } from './guards/authenticator-policy.js';
export { Authenticator } from './guards/authenticator.js';
export {
  CurrentPrincipal,
  CurrentUser,
  principalOf,
  principalOn,
  type AuthenticatedUser,
} from './guards/current-user.decorator.js';
export {
  AnyOf,
  createGuard,
  DefineGuard,
  GuardFor,
  guardProviders,
  type GuardForOptions,
} from './guards/define-guard.js';
export { GatehouseGuard } from './guards/gatehouse.guard.js';
export { namedGuards, type NamedGuard } from './guards/named-guards.js';
export { PerCaller } from './guards/per-caller.js';
export { isPublicRoute } from './guards/public-route.js';
export {
  OptionalAuth,
  Public,
  RequireAnyScope,
  RequireDpop,
  RequireRole,
  RequireScope,
} from './guards/route.decorators.js';
export { optionsRequired } from './nest/bare-import.js';
export { graphqlEndpoints, type GraphqlEndpoint } from './nest/graphql-endpoints.js';
export { Patch } from './patches/patch.js';
export { COUNTS_REFUSALS, definitionOf } from './policy/guard-definition.js';
export { demandsOf, type Requirement } from './policy/requirement.js';
export type { RoutePolicy } from './policy/route-policy.js';
export type { TransportName } from './policy/route.js';
export { AUDIT_CHANNEL, GatehouseAudit, type AuditEvent, type AuditListener } from './request/audit.js';
export { GatehouseHealth, type HealthStatus } from './runtime/gatehouse.health.js';
export type { GatehouseOptions } from './runtime/gatehouse.options.js';
export { GatehouseRuntime } from './runtime/gatehouse.runtime.js';
export { GraphqlRefusal } from './transports/graphql/graphql-refusal.js';
export { userHolderOf } from './transports/index.js';
export { httpError, withHttpErrors, type RefusalBody } from './request/answers.js';
export { MessageView } from './views/message.view.js';
export type { RawTarget } from './views/raw-target.js';
