import type { Container } from '../nest/container.js';
import type { NestModule } from '../nest/handler-classes.js';
import { authenticates, classOf, definitionOf, isImplicit } from '../policy/guard-definition.js';
import type { TransportName } from '../policy/route.js';
import type { GatehouseSettings } from '../runtime/gatehouse.options.js';
import { VerifierResolver, type ResolvedVerifiers } from './verifier-resolver.js';

/** The settings that decide which guards apply to a route. */
export type PolicySettings = Pick<
  GatehouseSettings,
  'defaultGuard' | 'defaultGuardOn' | 'exempt' | 'libraryGuarded' | 'messageHeaders'
>;

/** A guard as it was declared, and what Nest will run in its place. The two differ under `overrideGuard`. */
export interface AppliedGuard {
  readonly declared: unknown;
  readonly actual: unknown;
  /** `written` is on a method or class, `server` is a microservice's own, and `called` is called by the application's code. */
  readonly origin: 'written' | 'global' | 'server' | 'default' | 'called';
  /** Whether `actual` is only a placeholder for the instance that each request gets. */
  readonly isScoped?: boolean;
}

/** All the guards around a route. Routes with the same guards share one of these. */
export interface RouteGuards {
  /** Every guard on the route's methods and classes, in Nest's order: the outermost first. */
  readonly written: readonly AppliedGuard[];
  /** The Gatehouse guards that apply, from every origin. Those that `@Public()` switches off are not among them. */
  readonly applied: readonly AppliedGuard[];
  /** The written and global guards that are not Gatehouse's. */
  readonly others: readonly AppliedGuard[];
  /** The classes of all written, global and applied guards. Any other guard that asks was called by the application's code. */
  readonly knownClasses: ReadonlySet<unknown>;
  /** Whether `defaultGuard` is set for the route's transport, even if it steps aside on this route. */
  readonly isUnderDefault: boolean;
  readonly resolved: ResolvedVerifiers;
}

/** What decides the guards of a route. */
interface GuardInputs {
  readonly module: NestModule | undefined;
  readonly transport: TransportName;
  /** The guards on the route's methods and classes, the outermost first. */
  readonly written: readonly unknown[];
  /** The Gatehouse guards among them that no `@Public()` switches off, the nearest first. */
  readonly inForce: readonly unknown[];
  readonly isPublic: boolean;
  readonly serverGuards: readonly unknown[] | undefined;
  readonly called: object | undefined;
}

/** Works out which guards apply to routes, given the application's global guards as they are at one moment. */
export class GuardFinder {
  private readonly globals: readonly AppliedGuard[];
  private readonly verifiers: VerifierResolver;
  private last: { readonly inputs: GuardInputs; readonly guards: RouteGuards } | undefined;

  constructor(
    private readonly container: Container,
    private readonly settings: PolicySettings,
  ) {
    this.verifiers = new VerifierResolver(container);
    this.globals = container.globalGuards().map(({ instance, isSingleton, aliasOf }) => ({
      // `useExisting` with `overrideProvider` is Nest's way of replacing a global guard in a test.
      declared: definitionOf(aliasOf) ? aliasOf : classOf(instance),
      actual: instance,
      origin: 'global',
      isScoped: !isSingleton,
    }));
  }

  /** Most routes have the guards of the route before them, and sharing its answer is what keeps the boot short. */
  find(inputs: GuardInputs): RouteGuards {
    if (!this.last || !isSame(this.last.inputs, inputs)) this.last = { inputs, guards: this.workOut(inputs) };
    return this.last.guards;
  }

  private workOut({
    module,
    transport,
    written,
    inForce,
    isPublic,
    serverGuards,
    called,
  }: GuardInputs): RouteGuards {
    const { defaultGuard, defaultGuardOn } = this.settings;
    const apply = (declared: unknown, origin: AppliedGuard['origin'] = 'written'): AppliedGuard => ({
      declared,
      actual: this.container.enhancerInstance(declared, module) ?? declared,
      origin,
    });
    const globals =
      serverGuards?.map((actual): AppliedGuard => ({
        declared: classOf(actual),
        actual,
        origin: 'server',
      })) ?? this.globals;
    const isUnderDefault = !serverGuards && defaultGuard !== undefined && defaultGuardOn.includes(transport);

    const applied = inForce.map((guard) => apply(guard));
    if (!isPublic) applied.push(...globals.filter(({ declared }) => definitionOf(declared)));
    if (isUnderDefault && !isPublic && !inForce.some(authenticates))
      applied.push(apply(defaultGuard, 'default'));
    if (called) applied.push({ declared: called, actual: called, origin: 'called' });

    const allWritten = written.filter((guard) => !isImplicit(guard)).map((guard) => apply(guard));
    const around = [...allWritten, ...globals];
    return {
      written: allWritten,
      applied,
      others: around.filter(({ declared }) => !definitionOf(declared) && !isImplicit(declared)),
      knownClasses: new Set([...around, ...applied].map(({ actual }) => classOf(actual))),
      isUnderDefault,
      resolved: this.verifiers.resolve(applied),
    };
  }
}

function isSame(a: GuardInputs, b: GuardInputs): boolean {
  const isSameList = (one: readonly unknown[], other: readonly unknown[]): boolean =>
    one.length === other.length && one.every((guard, index) => guard === other[index]);
  return (
    a.module === b.module &&
    a.transport === b.transport &&
    a.isPublic === b.isPublic &&
    a.called === b.called &&
    a.serverGuards === b.serverGuards &&
    isSameList(a.written, b.written) &&
    isSameList(a.inForce, b.inForce)
  );
}
