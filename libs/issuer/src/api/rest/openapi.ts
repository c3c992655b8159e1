import { SetMetadata } from '@nestjs/common';
import type { Scalar, ServedField, ServedType } from '../../kernel/declarations/fields.js';
import type { ServedOperation } from '../../kernel/declarations/issuer.js';

const SCALARS: Record<Scalar, object> = {
  String: { type: 'string' },
  ID: { type: 'string' },
  Int: { type: 'integer' },
  Boolean: { type: 'boolean' },
  UserProfile: { type: 'object', additionalProperties: true },
};

const ERROR: ServedType['fields'] = { statusCode: { type: 'Int' }, code: {}, message: {} };

function objectSchema(fields: ServedType['fields'], title?: string): object {
  const required = Object.keys(fields).filter((name) => !fields[name]?.isOptional);
  return {
    ...(title !== undefined && { title }),
    type: 'object',
    properties: Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, schemaOf(field)])),
    ...(required.length > 0 && { required }),
  };
}

function schemaOf({ type = 'String', isList, isOptional, description }: ServedField): object {
  const item = typeof type === 'string' ? SCALARS[type] : objectSchema(type.fields, type.name);
  return {
    ...(isList ? { type: 'array', items: item } : item),
    ...(isOptional && { nullable: true }),
    ...(description !== undefined && { description }),
  };
}

const json = (schema: object): object => ({ 'application/json': { schema } });

/** As `@ApiTags('Accounts')`. */
export const Tagged = (): ClassDecorator => SetMetadata('swagger/apiUseTags', ['Accounts']);

/**
 * Describes a route to `@nestjs/swagger`. It writes the metadata that `@ApiOperation` and `@ApiResponse`
 * write, so that an application without that package needs nothing more.
 */
export function describeRoute(handler: object, operation: ServedOperation): void {
  const { name, description, inputFields, inputName, result, session } = operation;
  const fields = Object.values(inputFields);
  const requestBody = {
    required: fields.some(({ isOptional }) => !isOptional),
    content: json(objectSchema(inputFields, inputName)),
  };
  const failure = (text: string) => ({
    description: text,
    content: json(objectSchema(ERROR, 'IssuerError')),
  });
  const metadata = {
    'swagger/apiOperation': {
      operationId: `issuer_${name}`,
      summary: name,
      description,
      ...(fields.length > 0 && { requestBody }),
    },
    'swagger/apiResponse': {
      200: { description: 'The result.', content: json(schemaOf(result)) },
      ...(session === 'required' && {
        401: failure('The access token of a live session is missing, or a proof is wrong.'),
      }),
      default: failure("A failure, with one of the issuer's error codes."),
    },
  };
  for (const [key, value] of Object.entries(metadata)) Reflect.defineMetadata(key, value, handler);
}
