import { resolve } from 'node:path';
import { optionError, Refusal, type Clock, type RequestView, type Store } from '../../../core/src/kit.js';
import { RevocationList } from '../../../jwt/src/index.js';
import type { TokenBindings } from '../../../veritoken/src/index.js';
import { BuiltInHooks } from './accounts/built-in.hooks.js';
import { Accounts } from './accounts/change-account.js';
import type { Extension } from './accounts/extension.js';
import { SecondFactors } from './accounts/second-factors.js';
import { Clients } from './clients/clients.js';
import { ignoreInGit } from './database/data-folder.js';
import type { Database } from './database/database.js';
import { explain, IssuerError } from './errors/issuer.error.js';
import type { IssuerLog } from './errors/issuer.log.js';
import { IssuerEvents } from './events/issuer-events.js';
import { Outbox } from './events/outbox.js';
import { BUILT_IN, HookEngine } from './hooks/hook-engine.js';
import { callerOf, type Caller } from './http/caller.js';
import { RefreshCookie } from './http/refresh-cookie.js';
import { Replies } from './http/replies.js';
import { KeyRing } from './keys/key-ring.js';
import { KeyStore } from './keys/key-store.js';
import { Counters } from './limits/counters.js';
import { Leases } from './limits/leases.js';
import { Links } from './mail/links.js';
import { MailLimits } from './mail/mail-limits.js';
import { Mailer } from './mail/mailer.js';
import { PLACE } from './options/rules.js';
import type { Settings } from './options/settings.js';
import { PasswordGuesses } from './passwords/password-guesses.js';
import { Passwords } from './passwords/passwords.js';
import { AccessTokens } from './tokens/access-tokens.js';
import { Applicants } from './tokens/applicants.js';
import { SessionVerifier } from './tokens/session.verifier.js';
import { Sessions } from './tokens/sessions.js';
import { TokenStatus } from './tokens/token-status.js';
import { UserTokens } from './tokens/user-tokens.js';
import { DatabaseUsers } from './user-sources/database-users.js';
import { userSource } from './user-sources/user-source.js';
import { Users } from './user-sources/users.js';
import type { IssuerUser, UserStore } from './users/user.js';

/** What the kernel runs in: a Nest application, or the admin command. */
export interface Host {
  readonly clock: Clock;
  readonly store: Store;
  readonly log: IssuerLog;
  readonly bindings?: TokenBindings;
  /** The view of an Express or Fastify request. */
  readonly viewOf?: (request: object) => RequestView;
  /** The application's providers that have hooks. */
  readonly hookProviders?: () => readonly object[];
  /** Where users are kept if no hook says otherwise. Default: the database. */
  readonly userStore?: UserStore;
  /** The command reaches no shared store, listener or mailbox, and leaves those to a running instance. */
  readonly isCommand?: boolean;
}

const LastSource = userSource(-Infinity);

/** The parts that every feature builds on. A part that needs many others takes the kernel, and lists them as `Parts`. */
export class Kernel {
  /** What the features add. It is filled as they are created. */
  readonly extensions: Extension[] = [];
  readonly replies = new Replies();
  readonly clock: Clock;
  readonly log: IssuerLog;
  readonly isCommand: boolean;
  readonly outbox: Outbox;
  readonly events: IssuerEvents;
  readonly counters: Counters;
  readonly leases: Leases;
  readonly keyStore: KeyStore;
  readonly keyRing: KeyRing;
  readonly clients: Clients;
  readonly hooks: HookEngine;
  readonly users: Users;
  readonly passwords: Passwords;
  readonly guesses: PasswordGuesses;
  readonly cookie: RefreshCookie;
  readonly applicants: Applicants;
  readonly accessTokens: AccessTokens;
  readonly sessions: Sessions;
  readonly status: TokenStatus;
  readonly sessionVerifier: SessionVerifier;
  readonly links: Links;
  readonly mailLimits: MailLimits;
  readonly mailer: Mailer;
  readonly userTokens = new UserTokens(this);
  readonly secondFactors = new SecondFactors(this);
  readonly accounts = new Accounts(this);

  constructor(
    readonly settings: Settings,
    readonly database: Database,
    private readonly host: Host,
  ) {
    const {
      clock,
      store,
      log,
      bindings,
      hookProviders,
      userStore = new DatabaseUsers(database),
      isCommand = false,
    } = host;
    const { jwt, throttle } = settings;
    this.clock = clock;
    this.log = log;
    this.isCommand = isCommand;
    this.outbox = new Outbox(database, clock);
    const outbox = isCommand ? this.outbox : undefined;
    this.events = new IssuerEvents(clock, log, outbox);
    this.counters = new Counters(database, throttle.windowMs, clock);
    this.leases = new Leases(database);

    this.keyStore = new KeyStore(database, clock, jwt.basePath, settings.keySecrets);
    this.keyRing = new KeyRing(this.keyStore, settings, clock, (line) => log.warn(line));
    this.clients = new Clients(database, clock);

    const builtIn = [new BuiltInHooks(this), Object.assign(new LastSource(userStore), { [BUILT_IN]: true })];
    this.hooks = new HookEngine(() => [...builtIn, ...(hookProviders?.() ?? [])]);
    this.users = new Users(this.hooks, this.clients);
    this.passwords = new Passwords(settings.passwords);
    this.guesses = new PasswordGuesses(this.counters, this.events, throttle);

    this.cookie = new RefreshCookie(settings, this.replies);
    this.applicants = new Applicants(settings, store, clock, bindings);
    this.accessTokens = new AccessTokens(this.keyRing, jwt, clock);
    this.sessions = new Sessions(database, settings.sessions, clock);
    const revocations = isCommand ? undefined : new RevocationList(store, clock);
    this.status = new TokenStatus(
      settings,
      database,
      this.accessTokens,
      this.sessions,
      this.clients,
      revocations,
    );
    this.sessionVerifier = new SessionVerifier(this.status, this.applicants);

    this.links = new Links(database, this.users, clock);
    this.mailLimits = new MailLimits(this.counters, throttle);
    this.mailer = new Mailer(this, outbox);
  }

  /** Finds or makes the signing key, without which the application must not start. */
  async loadKeys(): Promise<void> {
    const { keyRing, settings } = this;
    await keyRing.start().catch((error: unknown) => {
      throw error instanceof IssuerError ? optionError(PLACE, `${explain(error)}.`) : error;
    });
    ignoreInGit(settings.jwt.basePath, resolve(settings.database));
  }

  /** Runs `work` for one of the application's controllers, and fails in terms that Nest can answer. */
  async forRequest<T>(request: object | undefined, work: (caller: Caller) => Promise<T>): Promise<T> {
    const caller = callerOf(request && this.host.viewOf?.(request));
    const setHeader = request && this.replies.setterFor(request);
    setHeader?.('Cache-Control', 'no-store');
    try {
      return await work(caller);
    } catch (error) {
      if (error instanceof TypeError) throw error;
      const { code, status, message, detail, headers } = this.log.report(error);
      for (const [name, value] of Object.entries(headers)) setHeader?.(name, value);
      throw error instanceof Refusal ? new IssuerError(code, { status, message, detail }) : error;
    }
  }

  /** The user with the fields that features keep in their own tables. */
  async describe(user: IssuerUser): Promise<IssuerUser> {
    const described = { ...user };
    for (const extension of this.extensions)
      Object.assign(described, await extension.describeUser?.(user.id));
    return described;
  }

  /** The user as they may see themselves. */
  async show(user: IssuerUser, { request }: Caller): Promise<IssuerUser> {
    return this.describe(await this.users.for(request).clean(user));
  }
}
