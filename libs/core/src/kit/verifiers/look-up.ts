import { isRecord } from '../collections/collections.js';
import { ApplicationRefusal, Refusal } from '../refusal/refusal.js';
import { messageOf } from '../text/printable.js';
import { isPending, type MaybePromise } from '../time/waiting.js';

/** What a look-up may return. The queries of Mongoose, Prisma and Knex can be awaited, but are no promises. */
export type Awaitable<T> = T | PromiseLike<T>;

/**
 * Runs a look-up of the application's. A `Refusal` stands, and so does a 4xx `HttpException`. Any other failure is an
 * outage, which is never held against the caller.
 */
export function lookUp<T>(what: string, work: () => Awaitable<T>): MaybePromise<T> {
  const fail = (error: unknown): never => {
    throw (
      ApplicationRefusal.from(error, what) ??
      new Refusal('verifier_unavailable', { detail: `${what} failed: ${messageOf(error)}` })
    );
  };
  try {
    const answer = work() as MaybePromise<T>;
    if (isPending(answer)) return Promise.resolve(answer).catch(fail);
    if (isRecord(answer) && typeof answer.subscribe === 'function' && typeof answer.pipe === 'function') {
      throw new TypeError('it returned an Observable. Wrap that in firstValueFrom().');
    }
    return answer;
  } catch (error) {
    return fail(error);
  }
}
