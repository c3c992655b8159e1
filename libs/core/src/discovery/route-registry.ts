import type { ExecutionContext } from '@nestjs/common';
import { append } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { handlerClassOf, type HandlerClass, type NestModule } from '../nest/handler-classes.js';
import { methodOf, recordWrappers } from '../nest/handler-methods.js';
import { guardsOn } from '../nest/metadata.js';
import type { HandlerBinding } from '../patches/guard-list.patch.js';
import { decoratorUseCount, requirementsIn, usesOn } from '../policy/decorator-uses.js';
import { definitionOf } from '../policy/guard-definition.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Route, TransportName } from '../policy/route.js';
import { ClassRoutes, type RouteEntry } from './class-routes.js';
import { methodTargets, restricts, type DecoratedTarget } from './decorated-targets.js';
import { RouteAnalysis } from './route-analysis.js';
import { GuardFinder, type PolicySettings } from './route-guards.js';
import type { TransportSetup } from './transport-setup.js';

/**
 * Every route of one application, with its analysis and policy. Nest binds handlers while the set-up can still change, as
 * when a microservice is connected before `useGlobalGuards`. So until `finalize`, such a change discards the analyses.
 */
export class RouteRegistry {
  /** One class may be registered in several modules, and as both a controller and a provider. */
  private readonly byPrototype = new Map<object, ClassRoutes[]>();
  /** The classes that are in Nest's container, unlike those that a library constructs by itself. */
  classes: readonly ClassRoutes[] = [];
  private providedPrototypes = new Set<object>();
  /** The entries of functions that are no method themselves, by the function and then by the class's prototype. */
  private readonly byCallback = new WeakMap<object, Map<object, RouteEntry>>();
  private readonly extended = new WeakMap<RouteAnalysis, Map<object, RoutePolicy>>();
  private guardFinder!: GuardFinder;
  private revision: number | undefined;
  /** Once Nest's router binds, prefixes and versions are final. */
  private phase: 'configuring' | 'routing' | 'final' = 'configuring';

  constructor(
    private readonly container: Container,
    private readonly settings: PolicySettings,
    private readonly setups: readonly TransportSetup[],
  ) {}

  /** Fixes the policies, once the application can add no more global guards. */
  finalize(): void {
    this.scan(this.phase === 'routing' && this.revision === this.currentRevision);
    this.phase = 'final';
  }

  /** Each place where the class of a prototype is registered. */
  registrationsOf(prototype: object): readonly ClassRoutes[] {
    return this.byPrototype.get(prototype) ?? [];
  }

  /** Before the application has started, this gives the routes as they stand now. */
  all(): RouteAnalysis[] {
    if (this.phase !== 'final') this.scan();
    const all: RouteAnalysis[] = [];
    for (const { entries } of this.classes) for (const entry of entries) all.push(this.analysisOf(entry));
    return all;
  }

  /** One transport's routes, analysed with the guards of this moment. After `finalize` the policies in force do not change. */
  analyseAgain(setup: TransportSetup): RouteAnalysis[] {
    this.rescanIfChanged();
    return this.classes.flatMap(({ entries }) =>
      entries.filter(({ route }) => this.setupOf(route) === setup).map((entry) => this.analyse(entry)),
    );
  }

  /** Notes that a handler is being bound, and gives its entry. */
  bind({ instance, callback, binder, name, module, ignoresGuards }: HandlerBinding): RouteEntry | undefined {
    if (binder === 'router' && this.phase === 'configuring')
      [this.phase, this.revision] = ['routing', undefined];
    const classRoutes = this.classOfInstance(instance, module);
    if (!classRoutes) return undefined;
    const method =
      binder === 'router' ? String(name) : methodOf(classRoutes.handlerClass, callback, instance, name);
    if (method !== undefined) recordWrappers(classRoutes.handlerClass, method, instance, callback);
    const candidates = method === undefined ? classRoutes.entries : classRoutes.entriesOf(method);
    // Nest itself switches guards off only for field resolvers. Any other such binding is a library's.
    const serves = ({ transport }: TransportSetup, { route }: RouteEntry): boolean =>
      route.transport === transport.name && (!ignoresGuards || route.kind === 'field');
    const setup = this.setups.find(
      (one) => one.binder === binder && candidates.some((entry) => serves(one, entry)),
    );
    return this.noteBound(classRoutes.entryAt(setup?.transport.name ?? 'other', method), callback);
  }

  /** The entry for a context that did not come through a binding, as when a library calls guards by itself. */
  entryOf(context: ExecutionContext): RouteEntry | undefined {
    const [prototype, callback] = [context.getClass<unknown>().prototype as object, context.getHandler()];
    const known = this.byCallback.get(callback)?.get(prototype);
    if (known) return known;
    const classRoutes = this.classOfInstance(Object.create(prototype) as object);
    if (!classRoutes) return undefined;
    const method = methodOf(classRoutes.handlerClass, callback);
    const routes = classRoutes.entriesOf(method).flatMap(({ route }) => (route.handler ? route : []));
    const route = routes.find(({ transport }) => transport === context.getType()) ?? routes[0];
    return this.noteBound(classRoutes.entryAt(route?.transport ?? 'other', method), callback);
  }

  analysisOf(entry: RouteEntry): RouteAnalysis {
    this.rescanIfChanged();
    return (entry.analysis ??= this.analyse(entry));
  }

  /** A route's policy. If the application's own code calls a guard that is written nowhere, that guard is added to it. */
  policyOf(entry: RouteEntry, guard?: object): RoutePolicy {
    const analysis = this.analysisOf(entry);
    if (!guard || analysis.guards.knownClasses.has(guard)) return analysis.policy;
    const policies = this.extended.get(analysis) ?? new Map<object, RoutePolicy>();
    const policy = policies.get(guard) ?? this.analyse(entry, guard).policy;
    this.extended.set(analysis, policies.set(guard, policy));
    return policy;
  }

  targetsOf(entry: RouteEntry): DecoratedTarget[] {
    return entry.classRoutes.targetsOf(entry, (prototype) => this.providedPrototypes.has(prototype));
  }

  setupOf(route: Route): TransportSetup {
    return this.setups.find(({ transport }) => transport.name === route.transport) as TransportSetup;
  }

  /** The routes of each transport. */
  byTransport(routes = this.all()): [TransportSetup, RouteAnalysis[]][] {
    const byName = new Map<TransportName, RouteAnalysis[]>();
    for (const analysis of routes) append(byName, analysis.route.transport, analysis);
    return this.setups.map((setup) => [setup, byName.get(setup.transport.name) ?? []]);
  }

  private analyse(entry: RouteEntry, called?: object): RouteAnalysis {
    const { route } = entry;
    const { handlerClass, transport } = route;
    const serverGuards = this.setupOf(route).serverGuardsOf?.(route, this.container);
    const isAnyMethod = route.method === undefined && route.kind !== 'handshake';
    return new RouteAnalysis(entry, this.targetsOf(entry), {
      settings: this.settings,
      findGuards: (written, inForce, isPublic) =>
        this.guardFinder.find({
          module: handlerClass.module,
          transport,
          written,
          inForce,
          isPublic,
          serverGuards,
          called,
        }),
      isUnrecognised:
        isAnyMethod &&
        [...handlerClass.methods.keys()].some((name) => methodTargets(handlerClass, name).some(restricts)),
    });
  }

  private noteBound(entry: RouteEntry, callback: object): RouteEntry {
    entry.bound ??= { wrappers: [], runsUnguarded: false, ignoresGuards: false, problems: [] };
    if (callback === entry.route.handler) return entry;
    const byPrototype = this.byCallback.get(callback) ?? new Map<object, RouteEntry>();
    this.byCallback.set(callback, byPrototype.set(entry.route.handlerClass.prototype, entry));
    if (addsRules(callback, this.targetsOf(entry)[0] as DecoratedTarget)) {
      entry.bound.wrappers.push(callback);
      entry.analysis = undefined;
    }
    return entry;
  }

  /** The instance may be the one of a single request, or one that a library has made by itself. */
  private classOfInstance(instance: object, module?: NestModule): ClassRoutes | undefined {
    this.rescanIfChanged();
    const registrations = this.byPrototype.get(Reflect.getPrototypeOf(instance) ?? {});
    if (!registrations) {
      const handlerClass = handlerClassOf(instance);
      return handlerClass && this.read(handlerClass);
    }
    return (
      registrations.find(({ handlerClass }) => handlerClass.instance === instance) ??
      registrations.find(({ handlerClass }) => handlerClass.module === module && handlerClass.isController) ??
      registrations.find(({ handlerClass }) => handlerClass.module === module) ??
      registrations.find(({ handlerClass }) => handlerClass.isController) ??
      registrations[0]
    );
  }

  /** Grows with each global guard, microservice and use of a decorator. */
  private get currentRevision(): number {
    return this.container.globalGuardsRevision + decoratorUseCount();
  }

  private rescanIfChanged(): void {
    if (this.phase !== 'final' && this.revision !== this.currentRevision) this.scan();
  }

  /** Reads Nest's container again. With `keepsControllers`, a controller whose methods are unchanged keeps its analyses. */
  private scan(keepsControllers = false): void {
    this.revision = this.currentRevision;
    this.guardFinder = new GuardFinder(this.container, this.settings);
    for (const classRoutes of [...this.byPrototype.values()].flat())
      if (!classRoutes.handlerClass.provider) this.read(classRoutes.handlerClass, classRoutes);
    this.classes = [...this.container.modules.values()].flatMap((module) =>
      [...module.controllers.values(), ...module.providers.values()].flatMap((provider) => {
        const instance: unknown = provider.isAlias ? undefined : provider.instance;
        if (typeof instance !== 'object' || instance === null) return [];
        const registrations = this.byPrototype.get(Reflect.getPrototypeOf(instance) ?? {}) ?? [];
        const known =
          registrations.find(({ handlerClass }) => handlerClass.provider === provider) ??
          // A factory may have had its instance bound before Nest knew of it.
          registrations.find(({ handlerClass }) => !handlerClass.provider);
        if (keepsControllers && known && isUnchangedController(known.handlerClass)) return known;
        const handlerClass = handlerClassOf(instance, provider, module);
        return handlerClass ? this.read(handlerClass, known) : [];
      }),
    );
    this.providedPrototypes = new Set(this.classes.flatMap(({ handlerClass }) => handlerClass.prototypes));
  }

  /** Asks every transport for the routes of a class. */
  private read(handlerClass: HandlerClass, known?: ClassRoutes): ClassRoutes {
    const classRoutes = known ?? new ClassRoutes(handlerClass);
    if (!known) append(this.byPrototype, handlerClass.prototype, classRoutes);
    classRoutes.reset(
      handlerClass,
      this.setups.flatMap((setup) => setup.routesOf(handlerClass, this.container, this.settings)),
    );
    return classRoutes;
  }
}

/** A library such as a tracer may replace methods between the router's binding and Gatehouse's `onModuleInit`. */
function isUnchangedController({ isController, prototype, methods }: HandlerClass): boolean {
  return (
    isController && [...methods.keys()].every((name) => Reflect.get(prototype, name) === methods.get(name))
  );
}

/** Whether a function has a requirement or a Gatehouse guard that the method's own target lacks. */
function addsRules(callback: object, { readFrom, uses, guards }: DecoratedTarget): boolean {
  if (readFrom.includes(callback)) return false;
  // Compared by value, because a request-scoped instance may be decorated anew for each request.
  const known = uses.map(({ rule }) => JSON.stringify(rule));
  const definitions = guards.map(definitionOf);
  return (
    requirementsIn(usesOn(callback)).some((requirement) => !known.includes(JSON.stringify(requirement))) ||
    guardsOn(callback).some((guard) => definitionOf(guard) && !definitions.includes(definitionOf(guard)))
  );
}
