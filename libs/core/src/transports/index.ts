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

export function transportOf(context: ExecutionContext): Transport {
  const type = context.getType();
  for (const { transport } of TRANSPORT_SETUPS) if (transport.name === type) return transport;
  return librarySetup.transport;
}

export function userHolderOf(context: ExecutionContext): UserHolder | undefined {
  return transportOf(context).userHolderOf(context);
}
