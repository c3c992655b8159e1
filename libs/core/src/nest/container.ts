import { Scope, type InjectionToken, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import { isRecord, unique, type Verifier } from '../kit/index.js';
import type { NestModule, NestProvider } from './handler-classes.js';

/** One microservice of an application. */
export interface MessageServer {
  readonly kind: 'TCP' | 'Redis' | 'NATS' | 'MQTT' | 'gRPC' | 'RabbitMQ' | 'Kafka' | 'a custom transport';
  readonly transportId: unknown;
  /** Nest's `Server`. */
  readonly instance: Record<string, unknown>;
  /** Holds its global guards. In a hybrid application without `inheritAppConfig`, it is not the application's. */
  readonly config: ApplicationConfig;
}

/** A guard that the application runs everywhere. */
interface GlobalGuard {
  /** For a request-scoped guard, a placeholder. */
  readonly instance: unknown;
  readonly isSingleton: boolean;
  /** The token of `useExisting`. */
  readonly aliasOf: InjectionToken | undefined;
}

/** The questions that Gatehouse asks of Nest's container. */
export class Container {
  /** The microservices connected so far. Undefined in an application with no Gatehouse module, where nothing lists them. */
  messageServers: MessageServer[] | undefined;

  constructor(
    readonly modules: ModulesContainer,
    readonly config: ApplicationConfig,
    private readonly adapterHost?: HttpAdapterHost,
  ) {}

  /** Absent in a script, a worker and a microservice. */
  get httpAdapter(): AbstractHttpAdapter | undefined {
    return (this.adapterHost?.httpAdapter as AbstractHttpAdapter | null | undefined) ?? undefined;
  }

  /** False while Nest is still making providers. */
  get isLoaded(): boolean {
    return this.providers().every(
      (provider) =>
        provider.isTransient ||
        !provider.isDependencyTreeStatic() ||
        provider.getInstanceByContextId(STATIC_CONTEXT).isResolved,
    );
  }

  get opensSockets(): boolean {
    return Boolean(this.config.getIoAdapter() as unknown);
  }

  /** Grows whenever the global guards of some handler may have changed, as when a microservice is connected. */
  get globalGuardsRevision(): number {
    let revision = this.config.getGlobalGuards().length + this.config.getGlobalRequestGuards().length;
    for (const { config } of this.messageServers ?? []) revision += 1 + config.getGlobalGuards().length;
    return revision;
  }

  /** Whether the global module that provides `token` was there at the start, and was not added by `LazyModuleLoader`. */
  isImportedAtBoot(token: InjectionToken): boolean {
    // Nest registers its own core module first and the root module second, and adds each global module to the root's imports.
    const [, root] = this.modules.values();
    return [...(root?.imports ?? [])].some(({ providers }) => providers.has(token));
  }

  providers(): NestProvider[] {
    return [...this.modules.values()].flatMap(({ providers }) => [...providers.values()]);
  }

  /** The distinct instances provided under a token, in any module. */
  provided(token: InjectionToken): unknown[] {
    const instances = [...this.modules.values()].map(
      ({ providers }): unknown => providers.get(token)?.instance,
    );
    return unique(instances).filter((instance) => instance !== undefined && instance !== null);
  }

  /** The instances of exactly this class that Nest has made, as a provider or as a guard, for all requests. */
  instancesOf(type: Type): object[] {
    return [...this.modules.values()]
      .flatMap(({ providers, injectables }) => [...providers.values(), ...injectables.values()])
      .filter((provider) => provider.isDependencyTreeStatic() && !provider.isTransient)
      .map(({ instance }): unknown => instance)
      .filter(isRecord)
      .filter((instance) => Reflect.getPrototypeOf(instance) === type.prototype);
  }

  /** Every provided verifier, even one whose guard only the application's own code calls. A provider may hold a list of them. */
  verifiers(): Verifier[] {
    return unique(
      this.providers()
        .flatMap(({ instance }): unknown => instance)
        .filter(looksLikeVerifier),
    );
  }

  isRequestScoped(token: InjectionToken): boolean {
    return [...this.modules.values()].some(
      ({ providers, injectables }) =>
        (providers.get(token) ?? injectables.get(token))?.isDependencyTreeStatic() === false,
    );
  }

  /** The name of the dependency, at any depth, that makes a provider request-scoped. Undefined if it is so itself. */
  scopedDependencyOf(token: InjectionToken): string | undefined {
    const isScoped = (provider: NestProvider | undefined): boolean =>
      provider?.isDependencyTreeStatic() === false;
    const path = new Set<NestProvider>();
    let next = this.providers().find((provider) => provider.token === token && isScoped(provider));
    while (next && !path.has(next)) {
      path.add(next);
      const dependencies =
        next.scope === Scope.REQUEST ? [] : (next.getCtorMetadata() as NestProvider[] | undefined);
      next = dependencies?.find(isScoped);
    }
    // The class that injects Nest's REQUEST provider is more use in a message than that provider.
    const dependencies = [...path].slice(1);
    const cause =
      dependencies.findLast(({ token: found }) => typeof found === 'function') ?? dependencies.at(-1);
    return cause && String(cause.name);
  }

  /** What Nest has made for a guard or interceptor class: in `module`, or else in any. Under `overrideGuard`, the replacement. */
  enhancerInstance(enhancer: unknown, module?: NestModule): unknown {
    return typeof enhancer === 'function' ? this.enhancerProvider(enhancer, module)?.instance : enhancer;
  }

  /** As `enhancerInstance`, but only if one instance serves every request. */
  singletonEnhancer(enhancer: unknown, module?: NestModule): unknown {
    if (typeof enhancer !== 'function') return enhancer;
    const provider = this.enhancerProvider(enhancer, module);
    return provider?.isDependencyTreeStatic() && !provider.isTransient ? provider.instance : undefined;
  }

  globalGuards(): GlobalGuard[] {
    const registered = this.providers().filter(isAppGuard);
    const describe = (instance: unknown, isSingleton: boolean): GlobalGuard => {
      const tokens = registered.find((provider) => provider.instance === instance)?.inject as
        InjectionToken[] | undefined;
      return {
        instance,
        isSingleton,
        aliasOf: tokens?.find((token) => this.provided(token).includes(instance)),
      };
    };
    return [
      ...this.config.getGlobalGuards().map((instance) => describe(instance, true)),
      ...this.config.getGlobalRequestGuards().map(({ instance }) => describe(instance, false)),
    ];
  }

  private enhancerProvider(enhancer: InjectionToken, module?: NestModule): NestProvider | undefined {
    for (const { injectables } of module ? [module, ...this.modules.values()] : this.modules.values()) {
      const provider = injectables.get(enhancer);
      if (isRecord(provider?.instance)) return provider;
    }
    return undefined;
  }
}

/** Nest gives each `APP_GUARD` provider a token of its own, which begins with that name. */
export function isAppGuard({ token }: NestProvider): boolean {
  return typeof token === 'string' && token.startsWith('APP_GUARD');
}

function looksLikeVerifier(instance: unknown): instance is Verifier {
  try {
    return isRecord(instance) && 'scheme' in instance && 'verify' in instance;
  } catch {
    // Some providers are proxies that throw when they are touched outside a request.
    return false;
  }
}
