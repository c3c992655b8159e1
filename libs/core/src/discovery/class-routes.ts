import { append } from '../kit/index.js';
import type { HandlerClass } from '../nest/handler-classes.js';
import { parameterTypesOf } from '../nest/metadata.js';
import { handlerNameOf, type Route, type TransportName } from '../policy/route.js';
import { classTargets, methodTargets, mixinTargets, type DecoratedTarget } from './decorated-targets.js';
import type { BoundHandler, RouteAnalysis } from './route-analysis.js';

/** One route of a class. It stays the same object while the set-up changes, so that a bound handler can keep it. */
export interface RouteEntry {
  readonly classRoutes: ClassRoutes;
  route: Route;
  bound?: BoundHandler;
  /** Worked out when first asked for. */
  analysis?: RouteAnalysis;
}

/** The routes of one controller or provider, by method. A generated class may have thousands. */
export class ClassRoutes {
  private byMethod = new Map<string | undefined, RouteEntry[]>();
  private onClass: DecoratedTarget[] | undefined;
  private byParameterTypes: Map<unknown, string> | undefined;

  constructor(public handlerClass: HandlerClass) {}

  get entries(): RouteEntry[] {
    const all: RouteEntry[] = [];
    for (const entries of this.byMethod.values()) for (const entry of entries) all.push(entry);
    return all;
  }

  get hasRoutes(): boolean {
    return this.byMethod.size > 0;
  }

  entriesOf(method: string | undefined): readonly RouteEntry[] {
    return this.byMethod.get(method) ?? [];
  }

  /** Starts again from the class as it is now. The entries of handlers that have been bound are kept. */
  reset(handlerClass: HandlerClass, routes: readonly Route[]): void {
    const bound = this.entries.filter((entry) => entry.bound);
    this.handlerClass = handlerClass;
    this.byMethod = new Map();
    this.onClass = this.byParameterTypes = undefined;
    for (const route of routes)
      append(this.byMethod, route.method, {
        classRoutes: this,
        route,
        bound: undefined,
        analysis: undefined,
      });
    for (const entry of bound) {
      const fresh = this.entryAt(entry.route.transport, entry.route.method);
      const siblings = this.byMethod.get(entry.route.method) ?? [];
      siblings[siblings.indexOf(fresh)] = Object.assign(entry, { route: fresh.route, analysis: undefined });
    }
  }

  /** The entry of a handler that is being bound. It is added if no transport has found it, as with a library's handler. */
  entryAt(transport: TransportName, method: string | undefined): RouteEntry {
    const known = this.entriesOf(method).find(
      ({ route }) => route.transport === transport && route.kind !== 'handshake',
    );
    if (known) return known;
    const { handlerClass } = this;
    const handler = method === undefined ? undefined : handlerClass.methods.get(method);
    const label = handlerNameOf({ handlerClass, method });
    const entry: RouteEntry = {
      classRoutes: this,
      route: { transport, kind: 'other', label, handlerClass, method, handler },
    };
    append(this.byMethod, method, entry);
    return entry;
  }

  /** Every place whose guards and decorators count for a route, the nearest first. */
  targetsOf(
    { route, bound }: RouteEntry,
    isOtherProvider: (prototype: object) => boolean,
  ): DecoratedTarget[] {
    const onClass = (this.onClass ??= classTargets(this.handlerClass));
    if (route.kind === 'handshake') return onClass;
    const related = { original: this.originalOf(route.method), wrappers: bound?.wrappers, isOtherProvider };
    const onMethod = methodTargets(this.handlerClass, route.method, related);
    return onMethod.concat(mixinTargets(this.handlerClass, onMethod[0] as DecoratedTarget), onClass);
  }

  /**
   * A decorator such as ts-rest's clones a method that is no route into several that are. The clones share the very list
   * of parameter types that the compiler made for the original, which is how the original is found.
   */
  private originalOf(method: string | undefined): string | undefined {
    const { prototype, methods } = this.handlerClass;
    const types = method === undefined ? undefined : parameterTypesOf(prototype, method);
    if (types === undefined) return undefined;
    // Reversed, so that the first method with these types is the one kept.
    this.byParameterTypes ??= new Map(
      [...methods.keys()].reverse().map((name) => [parameterTypesOf(prototype, name), name]),
    );
    const first = this.byParameterTypes.get(types);
    return this.entriesOf(first).length ? undefined : first;
  }
}
