import type { ExecutionContext } from '@nestjs/common';
import type { TransportSetup } from '../discovery/transport-setup.js';
import type { Transport, UserHolder } from '../request/transport.js';
import { graphqlSetup } from './graphql/graphql.setup.js';
import { httpSetup } from './http/http.setup.js';
import { librarySetup } from './libraries/library.setup.js';
import { messageSetup } from './messages/message.setup.js';
import { socketSetup } from './sockets/socket.setup.js';

/** Every transport. That of libraries is last, as it takes the handlers that no other transport has. */
export const TRANSPORT_SETUPS: readonly TransportSetup[] = [
  httpSetup,
  graphqlSetup,
  socketSetup,
  messageSetup,
  librarySetup,
];

const BY_NAME = new Map<string, Transport>(
  TRANSPORT_SETUPS.map(({ transport }) => [transport.name, transport]),
);

export function transportOf(context: ExecutionContext): Transport {
  return BY_NAME.get(context.getType()) ?? librarySetup.transport;
}

export function userHolderOf(context: ExecutionContext): UserHolder | undefined {
  return transportOf(context).userHolderOf(context);
}
