import type { Caller, SignedIn } from '../http/caller.js';
import type { Field } from './fields.js';
import type { InputClass } from './inputs.js';

/** Something that a caller can ask for. GraphQL, REST and `IssuerService` all serve it from this one declaration. */
export interface Operation<State, Input extends object = object, Who extends Caller = Caller> {
  /** With `optional`, it is served to anyone, and `accountOf` has it as well. */
  readonly session?: 'required' | 'optional';
  readonly description?: string;
  /** It changes nothing: a GraphQL query, and a GET route. */
  readonly isQuery?: boolean;
  /** Whether GraphQL and REST serve it. Default: always. `IssuerService` has the method whatever this says. */
  isOffered?(state: State): boolean;
  /** It needs no address, proof or cookie, and so can come over a socket. */
  readonly worksWithoutHttp?: boolean;
  readonly input?: InputClass<Input>;
  /** With a name, GraphQL takes the fields as one argument `input` of that type, and not as an argument each. */
  readonly inputName?: string;
  /**
   * The fields that the method takes as its first arguments. Any others go in an object at the end. Without this
   * list, the method takes the whole input as one object.
   */
  readonly parameters?: readonly string[];
  /** Without one, the method gives nothing, and GraphQL and REST answer `true`. */
  readonly result?: Field;
  run(state: State, input: Input, caller: Who): Promise<unknown>;
}

/** An operation that needs no session. */
export function publicOperation<State, Input extends object>(
  operation: Operation<State, Input, Caller | SignedIn> & { readonly session?: 'optional' },
): Operation<State> {
  return operation;
}

/** An operation of a user who has logged in. */
export function sessionOperation<State, Input extends object>(
  operation: Omit<Operation<State, Input, SignedIn>, 'session'>,
): Operation<State> {
  return { ...operation, session: 'required' };
}
