// Apart from the other suites, since older versions of Nest keep the fields that those add to `User`.
import '../issuer/graphql-schema.spec.js';
