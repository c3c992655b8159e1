import { Injectable } from '@nestjs/common';
import { Issuer } from '../../kernel/declarations/issuer.js';

const CLIENT_SECRET = ['client_secret_basic', 'client_secret_post'];

/** The documents by which clients and verifiers find their way. */
@Injectable()
export class Discovery {
  constructor(private readonly issuer: Issuer) {}

  async keySet(): Promise<object> {
    return { keys: await this.issuer.kernel.keyRing.published() };
  }

  /** `base` is the URL under which the caller reaches the routes. */
  metadata(base: string): object {
    const { settings, applicants } = this.issuer.kernel;
    const { jwt } = settings;
    return {
      issuer: jwt.issuer,
      jwks_uri: `${base}/.well-known/jwks.json`,
      authorization_endpoint: `${base}/oauth/authorize`,
      token_endpoint: `${base}/oauth/token`,
      revocation_endpoint: `${base}/oauth/revoke`,
      introspection_endpoint: `${base}/oauth/introspect`,
      grant_types_supported: [...this.issuer.grants.keys()],
      response_types_supported: [],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: [jwt.algorithm],
      token_endpoint_auth_methods_supported: [...CLIENT_SECRET, 'none'],
      revocation_endpoint_auth_methods_supported: [...CLIENT_SECRET, 'none'],
      introspection_endpoint_auth_methods_supported: CLIENT_SECRET,
      dpop_signing_alg_values_supported: applicants.algorithms,
    };
  }
}
