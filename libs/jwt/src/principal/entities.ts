import type { Principal } from '../../../core/src/kit.js';

interface Shape {
  readonly getters: ReadonlySet<string>;
  /** Whether the class has any getter or method, which may need the very object, as for a `#private` field. */
  readonly hasCode: boolean;
}

const PRINCIPAL_MEMBERS = new Set<string | symbol>(['sub', 'scheme', 'scopes', 'roles', 'tenantId']);
const shapes = new WeakMap<object, Shape>();

/** The prototypes of an object, short of `Object.prototype`, which may be another realm's. */
function classesOf(object: object): object[] {
  const prototype = Reflect.getPrototypeOf(object);
  return prototype && Reflect.getPrototypeOf(prototype) ? [prototype, ...classesOf(prototype)] : [];
}

function shapeOf(entity: object): Shape | undefined {
  const prototype = Reflect.getPrototypeOf(entity);
  if (!prototype || !Reflect.getPrototypeOf(prototype)) return undefined;
  let shape = shapes.get(prototype);
  if (!shape) {
    const members = classesOf(entity).flatMap((level) =>
      Object.entries(Object.getOwnPropertyDescriptors(level)),
    );
    shape = {
      getters: new Set(members.flatMap(([name, member]) => (member.get === undefined ? [] : name))),
      hasCode: members.some(([name]) => name !== 'constructor'),
    };
    shapes.set(prototype, shape);
  }
  return shape;
}

/** The getters of an entity's class, which is where Mongoose and Sequelize put columns. Undefined for a plain object. */
export function gettersOf(entity: object): ReadonlySet<string> | undefined {
  return shapeOf(entity)?.getters;
}

/**
 * The entity, with the members of `principal` in place of its own. It keeps its class, which says what may be
 * serialised, as with `@Exclude()` or `toJSON`. The entity never gets those members: a model would take `roles` for a
 * change to its record, and one object may serve several requests.
 */
export function asEntity(entity: object, principal: Principal): Principal {
  const prototype = Reflect.getPrototypeOf(entity);
  if (!shapeOf(entity)?.hasCode) {
    const { tenantId, ...own } = Object.getOwnPropertyDescriptors(entity);
    return Object.create(prototype, { ...own, ...Object.getOwnPropertyDescriptors(principal) }) as Principal;
  }
  const holderOf = (name: string | symbol): object => (PRINCIPAL_MEMBERS.has(name) ? principal : entity);
  return new Proxy(principal, {
    get(_, name) {
      const holder = holderOf(name);
      const value: unknown = Reflect.get(holder, name);
      if (typeof value !== 'function' || name === 'constructor' || name === 'hasOwnProperty') return value;
      return Object.hasOwn(holder, name) ? value : (value.bind(holder) as unknown);
    },
    set: (_, name, value) => Reflect.set(holderOf(name), name, value),
    has: (_, name) => name in holderOf(name),
    deleteProperty: (_, name) => Reflect.deleteProperty(holderOf(name), name),
    defineProperty: (_, name, member) => Reflect.defineProperty(holderOf(name), name, member),
    getPrototypeOf: () => prototype,
    ownKeys: () => [
      ...Reflect.ownKeys(entity).filter((name) => !PRINCIPAL_MEMBERS.has(name)),
      ...Reflect.ownKeys(principal),
    ],
    getOwnPropertyDescriptor(_, name) {
      const member = Reflect.getOwnPropertyDescriptor(holderOf(name), name);
      // A proxy may call fixed only what is fixed on its target.
      return member && { ...member, configurable: true };
    },
  });
}
