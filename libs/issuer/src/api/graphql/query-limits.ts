import {
  GraphQLError,
  Kind,
  type SelectionSetNode,
  type ValidationContext,
  type ValidationRule,
} from 'graphql';
import type { QueryLimits } from './graphql.options.js';

interface Size {
  readonly depth: number;
  readonly fields: number;
}

const EMPTY: Size = { depth: 0, fields: 0 };

/** Measures with fragments expanded, but visits each fragment once, so that measuring cannot be made slow. */
function measurer(context: ValidationContext): (set: SelectionSetNode) => Size {
  const known = new Map<SelectionSetNode, Size>();
  const measure = (set: SelectionSetNode | undefined): Size => {
    const size = set ? known.get(set) : EMPTY;
    if (size || !set) return size ?? EMPTY;
    // A cycle counts as nothing here: GraphQL's own rule refuses it.
    known.set(set, EMPTY);
    let [depth, fields] = [0, 0];
    for (const selection of set.selections) {
      const inner = measure(
        selection.kind === Kind.FRAGMENT_SPREAD
          ? context.getFragment(selection.name.value)?.selectionSet
          : selection.selectionSet,
      );
      const own = selection.kind === Kind.FIELD ? 1 : 0;
      // The standard introspection query is deep, and GraphQL has a rule of its own to bound it.
      const isIntrospection = selection.kind === Kind.FIELD && selection.name.value.startsWith('__');
      depth = Math.max(depth, own + (isIntrospection ? 0 : inner.depth));
      fields += own + inner.fields;
    }
    known.set(set, { depth, fields });
    return { depth, fields };
  };
  return measure;
}

/** The parser enforces `maxTokens`, and tells only by its message. */
export function markTooManyTokens({ message, extensions }: GraphQLError): void {
  if (/^Syntax Error: Document contains more tha[nt] \d+ tokens/.test(message))
    extensions.reason = 'query_too_large';
}

/** A validation rule that bounds the length, the depth and the number of fields of a query. */
export function queryLimitsRule({ maxDepth, maxFields, maxLength }: QueryLimits): ValidationRule {
  return (context) => {
    const measure = measurer(context);
    const refuse = (message: string, reason: string): void => {
      context.reportError(new GraphQLError(message, { extensions: { reason } }));
    };
    return {
      Document({ loc }) {
        if ((loc?.source.body.length ?? 0) > maxLength) {
          refuse(`The query is over ${maxLength} characters long.`, 'query_too_large');
        }
      },
      OperationDefinition({ selectionSet }) {
        const { depth, fields } = measure(selectionSet);
        if (depth > maxDepth) refuse(`The query is more than ${maxDepth} levels deep.`, 'query_too_deep');
        if (fields > maxFields)
          refuse(`The query asks for more than ${maxFields} fields.`, 'query_too_large');
      },
    };
  };
}
