import { KERNEL_MIGRATIONS } from '../database/migrations.js';
import type { Migrations } from '../database/migrate.js';
import type { Caller } from '../http/caller.js';
import type { Kernel } from '../kernel.js';
import type { Feature } from './feature.js';
import type { DeclaredField, ObjectType, ServedField, ServedType } from './fields.js';
import type { GrantedTokens, TokenRequest } from './grant.js';
import { acceptInput, fieldsOf } from './inputs.js';
import type { Operation } from './operation.js';
import { USER } from './results.js';

/** An operation as one application serves it over GraphQL and REST. */
export interface ServedOperation {
  readonly name: string;
  readonly description: string | undefined;
  readonly isQuery: boolean;
  readonly worksWithoutHttp: boolean;
  readonly session: Operation<unknown>['session'];
  readonly inputFields: ServedType['fields'];
  readonly inputName: string | undefined;
  readonly result: ServedField;
  run(input: unknown, caller: Caller): Promise<unknown>;
}

const DONE: ServedField = { type: 'Boolean', serve: () => true };

export const migrationsOf = (features: readonly Feature[]): Migrations[] => [
  KERNEL_MIGRATIONS,
  ...features.map(({ migrations }) => migrations ?? {}),
];

/** The kernel with its features, as the APIs see it. */
export class Issuer {
  /** Those that the options turn on. */
  readonly operations: readonly ServedOperation[];
  /** By `grant_type`, those that the options turn on. */
  readonly grants: ReadonlyMap<string, (request: TokenRequest) => Promise<GrantedTokens>>;
  readonly userType: ServedType;
  private readonly states = new Map<Feature, unknown>();
  /** Each declared type is served as one object, however many operations give it. */
  private readonly types = new Map<ObjectType, ServedType>();

  constructor(
    readonly kernel: Kernel,
    features: readonly Feature[],
    options: object,
  ) {
    for (const feature of features) {
      const state = feature.create(kernel, options);
      this.states.set(feature, state);
      if (feature.extension) kernel.extensions.push(feature.extension(state));
    }
    const all = [...this.states];

    const added = all.flatMap(([feature, state]) => Object.entries(feature.userFields?.(state) ?? {}));
    this.userType = {
      name: USER.name,
      fields: this.fieldsFor({ ...USER.fields, ...Object.fromEntries(added) }),
    };
    this.types.set(USER, this.userType);

    this.operations = all.flatMap(([feature, state]) =>
      Object.entries(feature.operations ?? {})
        .filter(([, operation]) => operation.isOffered?.(state) ?? true)
        .map(([name, operation]) => this.toServed(feature, name, operation)),
    );
    this.grants = new Map(
      all.flatMap(([feature, state]) =>
        Object.entries(feature.grants ?? {})
          .filter(([, grant]) => grant.isOffered?.(state) ?? true)
          .map(([type, grant]) => [type, (request: TokenRequest) => grant.run(state, request)] as const),
      ),
    );
  }

  stateOf(feature: Feature): unknown {
    return this.states.get(feature);
  }

  /** Checks the input and runs the operation. The API has checked the session, if the operation needs one. */
  async run(
    feature: Feature,
    operation: Operation<unknown>,
    input: unknown,
    caller: Caller,
  ): Promise<unknown> {
    return operation.run(
      this.stateOf(feature),
      operation.input ? acceptInput(operation.input, input) : {},
      caller,
    );
  }

  private toServed(feature: Feature, name: string, operation: Operation<unknown>): ServedOperation {
    const {
      description,
      isQuery = false,
      worksWithoutHttp = false,
      session,
      input = null,
      inputName,
      result,
    } = operation;
    return {
      name,
      description,
      isQuery,
      worksWithoutHttp,
      session,
      inputName,
      inputFields: this.fieldsFor(fieldsOf(input)),
      result: (result && this.fieldFor(result)) ?? DONE,
      run: (given, caller) => this.run(feature, operation, given, caller),
    };
  }

  private fieldsFor(fields: ObjectType['fields']): ServedType['fields'] {
    const served = Object.entries(fields).map(([name, declared]) => [name, this.fieldFor(declared)] as const);
    return Object.fromEntries(served.flatMap(([name, field]) => (field ? [[name, field]] : [])));
  }

  private fieldFor(declared: DeclaredField): ServedField | undefined {
    const field = typeof declared === 'function' ? declared(this.kernel) : declared;
    if (!field) return undefined;
    const { type } = field;
    if (typeof type !== 'object') return { ...field, type };
    const served = this.types.get(type) ?? { name: type.name, fields: this.fieldsFor(type.fields) };
    this.types.set(type, served);
    return { ...field, type: served };
  }
}
