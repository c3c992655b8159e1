import { IsOptional, ValidateBy, Validator } from 'class-validator';
import { isRecord } from '../../../../core/src/kit.js';
import type { Proof } from '../accounts/reauthenticate.js';
import { invalidInput } from '../errors/issuer.error.js';
import type { Kernel } from '../kernel.js';
import { MAX_PRESENTED_LENGTH } from '../passwords/passwords.js';
import { IDENTIFIER_RULE, isIdentifier } from '../users/identifier.js';
import type { DeclaredField, Field } from './fields.js';

/** A class whose properties have `@InputField()` and class-validator's decorators. */
export type InputClass<Input extends object = object> = new () => Input;

const declared = new WeakMap<object, Record<string, DeclaredField>>();
const validator = new Validator();

/** Makes a property part of the input. Any that lacks this is dropped, so a caller cannot give itself roles. */
export function InputField(field: DeclaredField = {}): PropertyDecorator {
  return ({ constructor: type }, name) => void declared.set(type, { ...declared.get(type), [name]: field });
}

/** The fields that the class inherits, and then its own. */
export function fieldsOf(type: object | null): Readonly<Record<string, DeclaredField>> {
  return type ? { ...fieldsOf(Reflect.getPrototypeOf(type)), ...declared.get(type) } : {};
}

/** Checks what a caller sent, which may be anything whatever the types say. No message repeats a value. */
export function acceptInput<Input extends object>(type: InputClass<Input>, given: unknown): Input {
  if (!isRecord(given)) throw invalidInput('The input must be an object.');
  const fields = Object.keys(fieldsOf(type)).map((name) => [name, given[name]] as const);
  const input = Object.assign(new type(), Object.fromEntries(fields));
  const [error] = validator.validateSync(input, { stopAtFirstError: true, forbidUnknownValues: false });
  if (error) throw invalidInput(Object.values(error.constraints ?? {}).join(' '));
  return input;
}

/** A class-validator decorator. In `message`, `$property` stands for the property's name. */
export function Satisfies(
  name: string,
  validate: (value: unknown) => boolean,
  message: string,
): PropertyDecorator {
  return ValidateBy({ name, validator: { validate } }, { message });
}

export const IsIdentifier = (): PropertyDecorator =>
  Satisfies('isIssuerIdentifier', isIdentifier, `The identifier must have ${IDENTIFIER_RULE}.`);

/** `MaxLength` would not do: it leaves some characters uncounted, and so bounds nothing. */
export const IsText = (): PropertyDecorator =>
  Satisfies(
    'isIssuerText',
    (value) => typeof value === 'string' && value.length <= MAX_PRESENTED_LENGTH,
    `$property must be text of at most ${MAX_PRESENTED_LENGTH} characters.`,
  );

/** The field for a second factor's code, which exists only where a feature offers such a factor. */
export const codeField =
  (description: string) =>
  ({ secondFactors }: Kernel): Field | undefined =>
    secondFactors.isOffered ? { isOptional: true, description } : undefined;

/** What `reauthenticate` needs. The input of a sensitive change is this class, or extends it. */
export class ProofInput implements Proof {
  @InputField({ isOptional: true, description: 'A user who has no password needs a recent login instead.' })
  @IsOptional()
  @IsText()
  readonly currentPassword?: string | null;

  @InputField(codeField('From the authenticator, or a recovery code, where the change asks for one.'))
  @IsOptional()
  @IsText()
  readonly code?: string | null;
}
