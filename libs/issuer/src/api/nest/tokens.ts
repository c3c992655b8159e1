/** Provides `IssuerOptions` as they were given, once their names and kinds have been checked. */
export const OPTIONS = Symbol('IssuerOptions');
