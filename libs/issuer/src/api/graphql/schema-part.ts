import type { Scalar, ServedField, ServedType } from '../../kernel/declarations/fields.js';
import type { Issuer, ServedOperation } from '../../kernel/declarations/issuer.js';

export const PROFILE_SCALAR = {
  name: 'UserProfile',
  description: 'A JSON object that its user controls.',
} as const;

const capitalised = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1);

export interface RootField {
  readonly root: 'Query' | 'Mutation';
  /** With the prefix. */
  readonly name: string;
  readonly args: ServedType['fields'];
  readonly operation: ServedOperation;
}

/** The issuer's operations in GraphQL's terms. Both a code-first and a schema-first server are given these. */
export class SchemaPart {
  readonly rootFields: readonly RootField[];
  readonly inputTypes = new Set<ServedType>();
  readonly objectTypes = new Set<ServedType>();
  readonly userType: ServedType;

  constructor(
    issuer: Issuer,
    readonly prefix: string,
  ) {
    this.userType = issuer.userType;
    this.rootFields = issuer.operations.map((operation) => {
      const { name, isQuery, inputName, inputFields, result } = operation;
      const input = inputName === undefined ? undefined : { name: inputName, fields: inputFields };
      if (input) this.inputTypes.add(input);
      this.addTypesOf(result);
      return {
        root: isQuery ? 'Query' : 'Mutation',
        name: prefix ? prefix + capitalised(name) : name,
        args: input ? { input: { type: input } } : inputFields,
        operation,
      };
    });
  }

  /** A type's name in the schema. */
  nameOf(type: Scalar | ServedType): string {
    if (typeof type === 'string' && type !== PROFILE_SCALAR.name) return type;
    return capitalised(this.prefix) + (typeof type === 'string' ? type : type.name);
  }

  /** The types, and the operations as `Query.me`: all that could clash with the application's own names. */
  names(): string[] {
    return [
      ...[PROFILE_SCALAR.name, ...this.objectTypes, ...this.inputTypes].map((type) => this.nameOf(type)),
      ...this.rootFields.map(({ root, name }) => `${root}.${name}`),
    ];
  }

  private addTypesOf({ type }: ServedField): void {
    if (typeof type !== 'object' || this.objectTypes.has(type)) return;
    this.objectTypes.add(type);
    for (const field of Object.values(type.fields)) this.addTypesOf(field);
  }
}
