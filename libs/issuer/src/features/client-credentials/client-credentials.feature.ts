import { checkOptions, is } from '../../../../core/src/kit.js';
import { DEFAULT_OVERLAP, isClientId, isOverlap } from '../../kernel/clients/clients.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import { callerOf } from '../../kernel/http/caller.js';
import { toMs, type Duration } from '../../kernel/options/duration.js';
import { ClientCredentials, type ClientInfo } from './client-credentials.js';
import { addClientCommands } from './clients.command.js';

export interface ClientCredentialsTypes {
  methods: {
    /** Adds a `client_credentials` client and returns its secret, which cannot be read again. */
    addClient(id: string, scopes?: readonly string[]): Promise<string>;
    /** Up to 1000 clients, in the order of their ids. For more, pass the last id as `after`. */
    listClients(options?: { readonly after?: string }): Promise<ClientInfo[]>;
    /** Gives a client a new secret. The old one works for `overlap` more, by default `1d`. */
    rotateClientSecret(id: string, options?: { readonly overlap?: Duration }): Promise<string>;
    /** Removes a client and revokes its tokens. False if there is no such client. */
    removeClient(id: string): Promise<boolean>;
  };
}

/** Tokens for services, which show a secret of their own. */
export const clientCredentials: Feature<ClientCredentials, ClientCredentialsTypes> = {
  create: (kernel) => new ClientCredentials(kernel),
  grants: {
    client_credentials: {
      async run(clients, request) {
        const { parameters, audience } = request;
        const client = await request.authenticateClient();
        return clients.grant(
          client,
          parameters.scopesWithin(client.scopes),
          callerOf(parameters.view),
          audience,
        );
      },
    },
  },
  methods: {
    addClient: (clients, id, scopes = []) => clients.add(id, scopes),
    listClients(clients, options = {}) {
      checkOptions('IssuerService.listClients', options, { after: is.rule("a client's id", isClientId) });
      return clients.list(options.after);
    },
    rotateClientSecret(clients, id, options = {}) {
      checkOptions('IssuerService.rotateClientSecret', options, { overlap: isOverlap });
      return clients.rotate(id, toMs(options.overlap ?? DEFAULT_OVERLAP));
    },
    removeClient: (clients, id) => clients.remove(id),
  },
  commands: addClientCommands,
};
