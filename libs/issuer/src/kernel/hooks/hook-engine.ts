import { withDeadline } from '../../../../core/src/kit.js';
import { hookFailure, runChain, type Link } from './hook-chain.js';
import { hooksOf } from './hook.decorator.js';
import {
  CHAIN_KINDS,
  type ChainName,
  type Chains,
  type HookName,
  type HookRequest,
  type HookResult,
} from './hook.types.js';

const HOOK_TIMEOUT_MS = 15_000;

/** A refresh runs these. If their plain errors were refusals, an outage would make clients discard their tokens. */
const NEVER_REFUSING: readonly ChainName[] = ['auth.find', 'auth.login.clean', 'auth.token.claims'];

/** Marks the providers whose hooks end their chains, after others of the same weight. */
export const BUILT_IN = Symbol('built-in hooks');

type Provider = Record<string | symbol, Link['call']>;
type WeightedLink = Link & { readonly name: HookName; readonly weight: number; readonly provider: object };

/** Finds the application's hooks and runs their chains. */
export class HookEngine {
  private found: readonly object[] | undefined;
  private chains: Map<HookName, WeightedLink[]> | undefined;

  /** `findProviders` is called at the first use, when the application has made them all. */
  constructor(private readonly findProviders: () => readonly object[]) {}

  providers(): readonly object[] {
    return (this.found ??= this.findProviders());
  }

  linksOf(name: HookName): readonly WeightedLink[] {
    this.chains ??= this.discover();
    return this.chains.get(name) ?? [];
  }

  /** Runs a chain between its `.before` and `.after` checks. `outcome` gives what the latter's context gains. */
  run<Name extends ChainName>(
    name: Name,
    context: Chains[Name]['context'],
    outcome: (result: HookResult<Name>) => Chains[Name]['after'],
    request: HookRequest | undefined,
  ): Promise<HookResult<Name>> {
    // Not enumerable, so that a hook which logs its context does not log the caller's credentials.
    const withRequest = <T>(target: T): T => Object.defineProperty(target, 'request', { value: request });
    withRequest(context);
    if (name === 'auth.login.verify') Object.freeze(context);
    const refuses = !NEVER_REFUSING.includes(name);
    const kind = CHAIN_KINDS[name];
    const stages = async (): Promise<HookResult<Name>> => {
      await runChain(this.linksOf(`${name}.before`), 'check', context, refuses);
      const result = (await runChain(
        this.linksOf(name),
        kind,
        context,
        refuses && kind !== 'return',
      )) as HookResult<Name>;
      const after = withRequest(Object.assign({}, context, outcome(result)));
      await runChain(this.linksOf(`${name}.after`), 'check', after, refuses);
      return result;
    };
    return withDeadline(stages(), HOOK_TIMEOUT_MS, () =>
      hookFailure(`the ${name} hooks did not finish in ${HOOK_TIMEOUT_MS} ms`),
    );
  }

  private discover(): Map<HookName, WeightedLink[]> {
    const links = (this.providers() as Provider[]).flatMap((provider) =>
      hooksOf(provider).map(({ name, weight, method }): WeightedLink => ({
        name,
        weight,
        provider,
        place: `${provider.constructor.name}.${String(method)}`,
        call: (context, next) => provider[method]?.(context, next),
      })),
    );
    links.sort((a, b) =>
      a.weight === b.weight
        ? Number(BUILT_IN in a.provider) - Number(BUILT_IN in b.provider)
        : b.weight - a.weight,
    );
    const chains = new Map<HookName, WeightedLink[]>();
    for (const link of links) chains.set(link.name, [...(chains.get(link.name) ?? []), link]);
    return chains;
  }
}
