import { ApolloDriver } from '@nestjs/apollo';
import { GuardsContextCreator } from '@nestjs/core/guards/guards-context-creator.js';
import { GraphQLModule } from '@nestjs/graphql';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { start } from './schemes.js';

afterEach(() => jest.restoreAllMocks());

const graphql = () => [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { a: Int }' })];

it.each([
  ['__guards__', 'UseGuards'],
  ['path', 'Controller'],
  ['__sse__', 'Sse'],
  ['websockets:is_gateway', 'WebSocketGateway'],
  ['websockets:message_mapping', 'SubscribeMessage'],
  ['websockets:is_socket', 'WebSocketServer'],
  ['microservices:pattern', 'MessagePattern'],
  ['graphql:resolver_type', 'Query'],
  ['graphql:resolve_property', 'ResolveField'],
  ['graphql:resolve_reference', 'ResolveReference'],
])('does not start on a Nest that has renamed %s', async (key, decorator) => {
  const imports = graphql();
  const configure = (app) => app.useWebSocketAdapter(new IoAdapter(app));
  const define = Reflect.defineMetadata;
  jest
    .spyOn(Reflect, 'defineMetadata')
    .mockImplementation((name, ...rest) => define(name === key ? `${key}:2` : name, ...rest));
  await expect(start({ imports, controllers: [], configure })).rejects.toThrow(`read @${decorator}()`);
});

it('does not start on a Nest that finds guards some other way', async () => {
  await start();
  jest.spyOn(GuardsContextCreator.prototype, 'create').mockReturnValue([]);
  await expect(start()).rejects.toThrow('cannot see which guards a handler gets');
});
