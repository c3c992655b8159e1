import type { MaybePromise } from '../kit/index.js';
import type { Container, MessageServer } from '../nest/container.js';
import type { HandlerClass } from '../nest/handler-classes.js';
import type { Binder } from '../patches/handler-creation.patch.js';
import type { Route } from '../policy/route.js';
import type { Enforcer } from '../request/enforcer.js';
import type { Transport } from '../request/transport.js';
import type { RouteAnalysis } from './route-analysis.js';
import type { PolicySettings } from './route-guards.js';

/** Whether a route's policy really takes effect. The boot check and the route report both read this. */
export interface Coverage {
  /** No guard runs on the route, whatever its policy says. */
  readonly skipsGuards?: boolean;
  /** A caller gets here only through another route, as with a field resolver. */
  readonly isNested?: boolean;
  /** Why the application must not start. */
  readonly problem?: string;
  readonly warning?: string;
}

/** What the boot needs of one transport. From `prepare` on, the hooks are listed in the order in which they are called. */
export interface TransportSetup {
  /** The part that runs for each call. */
  readonly transport: Transport;
  /** Who binds its handlers. */
  readonly binder: Binder;
  /** Whether its routes are served only by an application that has an HTTP adapter. */
  readonly needsHttp?: boolean;
  /** Whether another library serves its routes. That may bind them in any hook, and in an application with no server. */
  readonly isServedByLibrary?: boolean;
  /** Whether the application's global Gatehouse guards apply even where Nest leaves global guards out. */
  readonly keepsGlobalGuards?: boolean;

  routesOf(handlerClass: HandlerClass, container: Container, settings: PolicySettings): Route[];
  /** The global guards of a route's own servers, where these take the place of the application's and of `defaultGuard`. */
  serverGuardsOf?(route: Route, container: Container): readonly unknown[] | undefined;
  /** Gives the function that judges each of `routes`. Without it, every policy takes full effect. */
  coverage?(
    routes: readonly RouteAnalysis[],
    container: Container,
    settings: PolicySettings,
  ): (route: RouteAnalysis) => Coverage;

  /** Called before Nest binds anything. `beforeListening` must be awaited by a server that can start before any hook. */
  prepare?(
    container: Container,
    beforeListening: (server: MessageServer) => Promise<void>,
  ): MaybePromise<void>;
  /** Called once every provider exists, before any other module starts to serve. */
  beforeServing?(container: Container): void;
  /** Called when the policies are final, and have passed the first boot check. */
  start?(routes: readonly RouteAnalysis[], container: Container, enforcer: Enforcer): void;
  /** Called when every module has been initialised. */
  finish?(routes: readonly RouteAnalysis[], container: Container): void;
  /** Called last of all. Gives reasons why the application must not start that belong to no one route. */
  problems?(routes: readonly RouteAnalysis[], container: Container): string[];
}
