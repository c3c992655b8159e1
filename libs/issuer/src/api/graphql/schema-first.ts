import type { ServedField, ServedType } from '../../kernel/declarations/fields.js';
import { PROFILE_SCALAR, type SchemaPart } from './schema-part.js';

const described = (description: string | undefined, text: string): string =>
  description === undefined ? text : `${JSON.stringify(description)} ${text}`;

/** The issuer's part of a schema-first application's SDL. `defined` are the root types that the application has. */
export function toSdl(part: SchemaPart, defined: readonly string[]): string {
  const typeOf = ({ type = 'String', isList, isOptional }: ServedField): string =>
    (isList ? `[${part.nameOf(type)}!]` : part.nameOf(type)) + (isOptional ? '' : '!');
  const membersOf = (fields: ServedType['fields']): string =>
    Object.entries(fields)
      .map(([name, field]) => described(field.description, `${name}: ${typeOf(field)}`))
      .join('\n');
  const rootOf = (root: string): string => {
    const fields = part.rootFields
      .filter((field) => field.root === root)
      .map(({ name, args, operation: { description, result } }) =>
        described(
          description,
          `${name}${Object.keys(args).length ? `(${membersOf(args)})` : ''}: ${typeOf(result)}`,
        ),
      );
    return `${defined.includes(root) ? 'extend ' : ''}type ${root} { ${fields.join('\n')} }`;
  };
  return [
    described(PROFILE_SCALAR.description, `scalar ${part.nameOf(PROFILE_SCALAR.name)}`),
    ...[...part.objectTypes].map((type) => `type ${part.nameOf(type)} { ${membersOf(type.fields)} }`),
    ...[...part.inputTypes].map((type) => `input ${part.nameOf(type)} { ${membersOf(type.fields)} }`),
    ...['Query', 'Mutation'].map(rootOf),
  ].join('\n');
}
