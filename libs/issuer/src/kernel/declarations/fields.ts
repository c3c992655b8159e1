import type { Kernel } from '../kernel.js';

/** `UserProfile` is any JSON object. */
export type Scalar = 'String' | 'ID' | 'Int' | 'Boolean' | 'UserProfile';

/** A member of an input or a result, or a result itself. GraphQL and OpenAPI are both written from these. */
export interface Field<Type = ObjectType> {
  /** Default `String`. */
  readonly type?: Scalar | Type;
  readonly isList?: boolean;
  /** It may be absent or null. */
  readonly isOptional?: boolean;
  readonly description?: string;
  /** Turns the value that an operation gave into the one that is served. */
  readonly serve?: (value: unknown) => unknown;
}

/** A function decides by the options, and leaves the field out by giving undefined. */
export type DeclaredField = Field | ((kernel: Kernel) => Field | undefined);

export interface ObjectType {
  readonly name: string;
  readonly fields: Readonly<Record<string, DeclaredField>>;
}

/** A type as one application serves it, with only the fields that its options turn on. */
export interface ServedType {
  readonly name: string;
  readonly fields: Readonly<Record<string, ServedField>>;
}

export type ServedField = Field<ServedType>;

/** A result with its declared fields. Each object is built on what `start` gives for it. */
export function serve(
  value: unknown,
  field: ServedField,
  start: (type: ServedType, source: object) => object = () => ({}),
): unknown {
  const { type, isList } = field;
  const served = field.serve ? field.serve(value) : value;
  if (typeof type !== 'object' || served === undefined || served === null) return served;
  const shape = (source: Record<string, unknown>): object =>
    Object.assign(
      start(type, source),
      Object.fromEntries(
        Object.entries(type.fields).map(([name, inner]) => [name, serve(source[name], inner, start)]),
      ),
    );
  return isList ? (served as Record<string, unknown>[]).map(shape) : shape(served as Record<string, unknown>);
}
