import type { PeerName, Rules } from '../../../../core/src/kit.js';
import type { Extension } from '../accounts/extension.js';
import type { Migrations } from '../database/migrate.js';
import type { Kernel } from '../kernel.js';
import type { CommandLine } from './command-line.js';
import type { DeclaredField } from './fields.js';
import type { Grant } from './grant.js';
import type { Operation } from './operation.js';

/** What a feature adds to the package's public types. */
export interface PublicTypes {
  /** Members of `IssuerOptions`. */
  readonly options?: object;
  /** Members of `IssuerService`: the feature's `methods`, and its operations that need no session. */
  readonly methods?: object;
  /** Members of `OwnAccount`: the feature's operations that take a session. */
  readonly accountMethods?: object;
  /** Members of `MailNotice`. */
  readonly notices?: string;
}

type Member<Types, Name extends keyof PublicTypes> = Types extends Record<Name, infer Value> ? Value : object;

type Methods<State, Declared> = {
  readonly [Name in keyof Declared]?: Declared[Name] extends (...args: infer Args) => infer Result
    ? (state: State, ...args: Args) => Result
    : never;
};

/**
 * All that one folder of `features/` adds to the issuer. `State` is whatever `create` makes for one application, and
 * the other members get it back. Error codes are added with `declareErrors`.
 */
export interface Feature<State = unknown, Types extends PublicTypes = PublicTypes> {
  /** Never set. It only carries `Types` to the types that are put together from all features. */
  readonly types?: Types;
  readonly options?: Rules<Member<Types, 'options'>>;
  /** They run whether or not the feature is on, so that turning it on needs no right to change the schema. */
  readonly migrations?: Migrations;
  /** The optional packages that these options need. */
  peers?(options: Member<Types, 'options'>): readonly PeerName[];
  create(kernel: Kernel, options: Member<Types, 'options'>): State;
  extension?(state: State): Extension;
  readonly operations?: Readonly<Record<string, Operation<State>>>;
  /** Fields of the type `User`, whose values come from the extension's `describeUser`. */
  userFields?(state: State): Readonly<Record<string, DeclaredField>> | undefined;
  /** By `grant_type`. */
  readonly grants?: Readonly<Record<string, Grant<State>>>;
  /** The methods of `IssuerService` that are for the application's own code, and so check no caller. */
  readonly methods?: Methods<State, Member<Types, 'methods'>>;
  commands?(cli: CommandLine<State>): void;
}

type Intersection<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

type TypesOf<One> = One extends { readonly types?: infer Types } ? Types : never;

/** One of the `PublicTypes`, with the members of every feature of a list. */
export type FromAll<List extends readonly unknown[], Name extends keyof PublicTypes> = Intersection<
  Member<TypesOf<List[number]>, Name>
>;

export type NoticesOf<List extends readonly unknown[]> = Extract<
  Member<TypesOf<List[number]>, 'notices'>,
  string
>;
