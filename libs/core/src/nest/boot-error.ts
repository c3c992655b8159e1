/** The error that stops an application from starting. Each problem says what is wrong and how to fix it. */
export function bootError(...problems: readonly string[]): Error {
  return new Error(`Gatehouse cannot start.\n${problems.map((problem) => `  - ${problem}`).join('\n')}`);
}

/** For an assumption about another package's internals that does not hold. `ability` completes "it cannot ...". */
export function unknownInternals(ability: string): Error {
  return bootError(
    `With the installed versions of Nest and its libraries, it cannot ${ability}. ` +
      'Upgrade nestjs-gatehouse, or go back to the versions that you had before.',
  );
}
