import { setTimeout as sleep } from 'node:timers/promises';
import { quote, withDeadline } from '../../../../core/src/kit.js';
import { sharedWithUser, type Client } from '../../kernel/clients/clients.js';
import { explain, IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Caller } from '../../kernel/http/caller.js';
import { oauthError } from '../../kernel/http/oauth-request.js';
import type { Kernel } from '../../kernel/kernel.js';
import type { AccessToken } from '../../kernel/tokens/access-tokens.js';
import type { Users } from '../../kernel/user-sources/users.js';

const USER_LOOKUP_MS = 1000;
const PAGE = 1000;

export interface ClientInfo {
  readonly id: string;
  readonly scopes: readonly string[];
  /** In ISO 8601. */
  readonly createdAt: string;
}

/** Adds and removes clients, and gives them tokens. */
export class ClientCredentials {
  constructor(private readonly kernel: Kernel) {}

  async add(id: string, scopes: readonly string[]): Promise<string> {
    if (await this.isUser(id, this.kernel.users)) throw sharedWithUser(id);
    const secret = await this.kernel.clients.add(id, scopes);
    this.kernel.events.publish({ type: 'client_added', clientId: id, by: 'operator' });
    return secret;
  }

  async list(after = ''): Promise<ClientInfo[]> {
    const clients = await this.kernel.clients.list(after, PAGE);
    return clients.map(({ id, scopes, createdAt }) => ({
      id,
      scopes,
      createdAt: new Date(createdAt).toISOString(),
    }));
  }

  async rotate(id: string, overlapMs: number): Promise<string> {
    const secret = await this.kernel.clients.rotate(id, overlapMs);
    this.kernel.events.publish({ type: 'client_secret_rotated', clientId: id, by: 'operator' });
    return secret;
  }

  async remove(id: string): Promise<boolean> {
    const removed = await this.kernel.clients.remove(id);
    if (removed) this.kernel.events.publish({ type: 'client_removed', clientId: id, by: 'operator' });
    await this.kernel.status.announceRemoved();
    return removed;
  }

  async grant(
    client: Client,
    scopes: readonly string[],
    caller: Caller,
    audience?: readonly string[],
  ): Promise<AccessToken> {
    const applicant = await this.kernel.applicants.of(caller);
    const { id } = client;
    const users = this.kernel.users.for(applicant.request);
    // The admin command cannot see the users of a hook or a file, and those can appear at any time.
    if (await this.isUser(id, users)) {
      throw new IssuerError('unauthorized_client', {
        message: 'This client may not have tokens.',
        detail: `client ${quote(id)} has the id of a user, for whom its tokens would pass. Remove it, and add it under another id`,
      });
    }
    const context = { clientId: id, claims: { ...(scopes.length > 0 && { scope: scopes.join(' ') }) } };
    await users.run('auth.token.claims', context);
    // `iat` counts whole seconds, and must tell this token from those of a removed client with the same id.
    const issuedFrom = await this.kernel.clients.firstSecondOf(id);
    const early = issuedFrom * 1000 - this.kernel.clock.now();
    if (early > 0) await sleep(Math.min(early, 1000));
    const { jkt } = applicant;
    const token = await this.kernel.accessTokens.sign({
      sub: id,
      clientId: id,
      jkt,
      audience,
      issuedFrom,
      claims: context.claims,
    });
    if (!(await this.kernel.clients.isUnchanged(client)))
      throw oauthError('invalid_client', 'The client has been removed.');
    return token;
  }

  /** A source that is down, or that throws on an id which is not of its form, must not stop the services. */
  private async isUser(id: string, users: Users): Promise<boolean> {
    try {
      return (await withDeadline(users.find({ id }), USER_LOOKUP_MS))?.id === id;
    } catch (error) {
      this.kernel.log.warn(
        `Could not check that no user has the id of client ${quote(id)}: ${explain(error)}.`,
      );
      return false;
    }
  }
}
