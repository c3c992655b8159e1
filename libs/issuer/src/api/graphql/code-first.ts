import {
  Field,
  ID,
  InputType,
  Int,
  ObjectType,
  TypeMetadataStorage,
  type ReturnTypeFuncValue,
} from '@nestjs/graphql';
import { GraphQLScalarType } from 'graphql';
import type { ServedField, ServedType } from '../../kernel/declarations/fields.js';
import { PROFILE_SCALAR, type SchemaPart } from './schema-part.js';
import { UNNAMED, UserType } from './user-type.js';

/** Nest keeps one record of types for the process, and `UserType` is one class, whichever application starts. */
const userMetadata = { name: UNNAMED, target: UserType };

/** Declares one application's types to Nest, as decorators on classes would. */
export class CodeFirstTypes {
  private readonly types = new Map<unknown, unknown>(Object.entries({ String, Boolean, Int, ID }));
  private readonly userBase: object;

  constructor(private readonly part: SchemaPart) {
    const { name, description } = PROFILE_SCALAR;
    this.types.set(name, new GraphQLScalarType({ name: part.nameOf(name), description }));
    for (const type of part.inputTypes)
      this.types.set(type, this.declare(type, InputType(part.nameOf(type))));
    for (const type of part.objectTypes) {
      if (type !== part.userType) this.types.set(type, this.declare(type, ObjectType(part.nameOf(type))));
    }
    this.userBase = this.declare(part.userType, ObjectType(`${UNNAMED}Fields`, { isAbstract: true }));
    this.types.set(part.userType, UserType);
  }

  /** What `@Field()`, `@Args()` and `@Query()` take for a field. */
  optionsOf({ type = 'String', isList, isOptional = false, description }: ServedField) {
    const typeOf = () => (isList ? [this.types.get(type)] : this.types.get(type)) as ReturnTypeFuncValue;
    return { typeOf, options: { nullable: isOptional, description } };
  }

  /**
   * Runs `build` while `UserType` has this application's name and fields. It inherits the fields, because Nest never
   * forgets those of a class, and the next application in the process may have other options.
   */
  async whileBuilding<T>(build: () => Promise<T>): Promise<T> {
    if (!TypeMetadataStorage.getObjectTypeMetadataByTarget(UserType))
      TypeMetadataStorage.addObjectTypeMetadata(userMetadata);
    Object.setPrototypeOf(UserType, this.userBase);
    Object.assign(userMetadata, { name: this.part.nameOf(this.part.userType), properties: undefined });
    try {
      return await build();
    } finally {
      userMetadata.name = UNNAMED;
    }
  }

  private declare({ name, fields }: ServedType, decorate: ClassDecorator): object {
    // eslint-disable-next-line @typescript-eslint/no-extraneous-class -- Its fields are added below.
    const type = Object.defineProperty(class {}, 'name', { value: name });
    for (const [member, field] of Object.entries(fields)) {
      const { typeOf, options } = this.optionsOf(field);
      Field(typeOf, options)(type.prototype, member);
    }
    decorate(type);
    return type;
  }
}
