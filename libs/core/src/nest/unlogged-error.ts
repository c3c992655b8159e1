import * as nest from '@nestjs/common';

/**
 * An error that Nest passes on without logging its stack. Nest 10 does so only for an HttpException, which the Apollo
 * driver leaves as it is when it is made from a text.
 */
export const UnloggedError: new (message: string, status: number) => Error =
  (nest as Partial<typeof nest>).IntrinsicException ?? nest.HttpException;
