// The issuer's suites that lean most on Nest and @nestjs/graphql.
import '../issuer/embedding.spec.js';
import '../issuer/rest.spec.js';
