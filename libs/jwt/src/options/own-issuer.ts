/** Provided by an issuer that runs in the same application. */
export const OWN_ISSUER = Symbol('the issuer in this application');

export interface OwnIssuer {
  /** Its `iss`. */
  readonly name: string;
  /** Its public keys, as it publishes them now. */
  keys(): Promise<readonly object[]>;
}
