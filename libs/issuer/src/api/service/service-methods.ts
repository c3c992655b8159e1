import { isRecord, Refusal } from '../../../../core/src/kit.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import type { Issuer } from '../../kernel/declarations/issuer.js';
import type { Operation } from '../../kernel/declarations/operation.js';
import type { Caller, SignedIn } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';

type Method = (issuer: Issuer, args: readonly unknown[]) => Promise<unknown>;

function operationsOf(features: readonly Feature[]) {
  return features.flatMap((feature) =>
    Object.entries(feature.operations ?? {}).map(([name, operation]) => ({ feature, name, operation })),
  );
}

/** How many of a method's first arguments are the operation's input. */
const lengthOf = ({ parameters }: Operation<unknown>): number => parameters?.length ?? 1;

function inputOf({ parameters }: Operation<unknown>, args: readonly unknown[], more: unknown): unknown {
  if (!parameters) return args[0];
  return {
    ...(isRecord(more) && more),
    ...Object.fromEntries(parameters.map((name, index) => [name, args[index]])),
  };
}

/** The methods of `IssuerService`, by name. That of an operation takes the request after the input. */
export function serviceMethods(features: readonly Feature[]): [string, Method][] {
  const ofOperations = operationsOf(features)
    .filter(({ operation }) => operation.session !== 'required')
    .map(({ feature, name, operation }): [string, Method] => [
      name,
      (issuer, args) => {
        const [request, more] = args.slice(lengthOf(operation));
        return issuer.kernel.forRequest(request as object | undefined, (caller) =>
          issuer.run(feature, operation, inputOf(operation, args, more), caller),
        );
      },
    ]);
  const declared = features.flatMap((feature) =>
    Object.entries((feature.methods ?? {}) as Record<string, (...args: unknown[]) => unknown>).map(
      ([name, method]): [string, Method] => [
        name,
        async (issuer, args) => await method(issuer.stateOf(feature), ...args),
      ],
    ),
  );
  return [...ofOperations, ...declared];
}

/** The methods of `accountOf`. Each checks the principal's session, and then runs one operation. */
export function accountMethods(
  features: readonly Feature[],
  issuer: Issuer,
  principal: unknown,
  request: object | undefined,
): object {
  const { kernel } = issuer;
  const methods = operationsOf(features)
    .filter(({ operation }) => operation.session !== undefined)
    .map(({ feature, name, operation }) => {
      const method = (...args: unknown[]) =>
        kernel.forRequest(request, async (caller) => {
          const input = inputOf(operation, args, args[lengthOf(operation)]);
          return issuer.run(feature, operation, input, await signedIn(kernel, principal, caller));
        });
      return [name, method] as const;
    });
  return Object.fromEntries(methods);
}

async function signedIn(
  { settings, sessions }: Kernel,
  principal: unknown,
  caller: Caller,
): Promise<SignedIn> {
  const { sub, sid, iss = settings.jwt.issuer } = isRecord(principal) ? principal : {};
  if (typeof sid !== 'string' || iss !== settings.jwt.issuer) {
    throw new Refusal('missing_claim', {
      message: 'This needs the token of a user who has logged in.',
      detail: 'accountOf got no `sid` of this issuer. Give it @CurrentPrincipal() of a route with JwtGuard',
    });
  }
  // JwtGuard may know nothing of revocations, and an ended session must not change the account.
  const session = await sessions.get(sid);
  if (session?.state !== 'live' || session.user_id !== sub || session.minted_token_id !== null) {
    throw new Refusal('token_revoked');
  }
  return { ...caller, userId: session.user_id, sid };
}
