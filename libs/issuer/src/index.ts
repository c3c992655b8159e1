export { UserType } from './api/graphql/user-type.js';
export type { IssuerMiddleware } from './api/middlewares/middleware.options.js';
export { createIssuer, type CreateIssuerOptions } from './create-issuer.js';
export type { UpdateMeInput } from './features/account/account.inputs.js';
export type { ListUsersOptions, UserPage } from './features/administration/user-list.js';
export type { ClientInfo } from './features/client-credentials/client-credentials.js';
export type {
  ImportLoss,
  ImportOptions,
  ImportProblem,
  ImportProgress,
  ImportReport,
  ImportSource,
  ImportSystem,
} from './features/import/options/import.options.js';
export type { LoginInput, RegisterInput } from './features/password/password.inputs.js';
export type { SessionInfo } from './features/self-service/self-service.feature.js';
export type { StartSessionOptions } from './features/sessions/start-session.js';
export type { RotateKeysOptions } from './features/signing-keys/signing-keys.feature.js';
export type { TotpStatus } from './features/totp/authenticators.js';
export { IssuerModule } from './issuer.module.js';
export type {
  IssuerMailOptions,
  IssuerOptions,
  IssuerStructure,
  MailMessage,
  MailNotice,
} from './issuer.options.js';
export { IssuerService, type OwnAccount } from './issuer.service.js';
export { IssuerError, type IssuerErrorOptions } from './kernel/errors/issuer.error.js';
export {
  ISSUER_CHANNEL,
  IssuerEvents,
  type IssuerEvent,
  type IssuerEventListener,
} from './kernel/events/issuer-events.js';
export { Hook, type HookOptions } from './kernel/hooks/hook.decorator.js';
export type { HookContext, HookName, HookNext, HookRequest } from './kernel/hooks/hook.types.js';
export type { IssuerJwtOptions, RefreshCookieOptions } from './kernel/options/kernel.options.js';
export type { IssuedTokens } from './kernel/tokens/user-tokens.js';
export { localStore, type LocalStoreOptions } from './kernel/user-sources/local-store.js';
export { normalizeIdentifier } from './kernel/users/identifier.js';
export type { IssuerUser, NewIssuerUser, UserCriteria, UserUpdate } from './kernel/users/user.js';
