import type { MaybePromise } from '../kit/index.js';
import { unknownInternals } from '../nest/boot-error.js';
import type { Container, MessageServer } from '../nest/container.js';

type Method = (...args: unknown[]) => unknown;

/**
 * A change that Gatehouse makes to an object of Nest or of another library, where that offers no public hook. Each has
 * a file named `*.patch.ts` and a row in docs/architecture.md.
 */
export class Patch {
  /** Every patch that has been loaded. The boot self-test goes through them. */
  static readonly all: Patch[] = [];
  /** The methods that `wrap` has replaced, by their object and name. */
  private readonly originals = new WeakMap<object, Map<string, unknown>>();

  constructor(
    /** What depends on the patch. It completes the sentence "Gatehouse cannot ...". */
    readonly ability: string,
    /** Whether the patch is in effect wherever an application needs it. Asked once every module has been initialised. */
    readonly selfTest: (container: Container) => MaybePromise<boolean>,
  ) {
    Patch.all.push(this);
  }

  /** Has `around` called in place of a method, unless that is so already. Throws if there is no such method. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Only the patch knows the method's type.
  wrap<Args extends unknown[] = unknown[], Result = unknown>(
    target: object,
    name: string,
    around: (original: (...args: Args) => Result, args: Args, self: object) => unknown,
  ): void {
    if (this.isOn(target, name)) return;
    const original = Reflect.get(target, name) as Method | undefined;
    if (typeof original !== 'function')
      throw unknownInternals(`${this.ability}, as there is no method ${name}()`);
    this.originals.set(
      target,
      (this.originals.get(target) ?? new Map<string, unknown>()).set(name, original),
    );
    Reflect.set(target, name, function (this: object | undefined, ...args: Args) {
      const self = this ?? target;
      return around((...given) => original.apply(self, given) as Result, args, self);
    });
  }

  /** Whether `wrap` has replaced a method, and nothing has put the original back. Others may have wrapped it again. */
  isOn(target: object, name: string): boolean {
    const original = this.originals.get(target)?.get(name);
    return original !== undefined && original !== Reflect.get(target, name);
  }

  /** Whether a method is wrapped on each of an application's microservices of one kind. */
  isOnServers({ messageServers = [] }: Container, kind: MessageServer['kind'], name: string): boolean {
    return messageServers.every((server) => server.kind !== kind || this.isOn(server.instance, name));
  }
}
