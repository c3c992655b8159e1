import './peers.js';

// A static import of a missing package would fail before the check had run.
export const {
  createIssuer,
  Hook,
  ISSUER_CHANNEL,
  IssuerError,
  IssuerEvents,
  IssuerModule,
  IssuerService,
  localStore,
  normalizeIdentifier,
  UserType,
} = await import('../index.js');
