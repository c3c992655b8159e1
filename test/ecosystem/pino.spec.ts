import { Controller, Get, UseGuards } from '@nestjs/common';
import { JwtGuard } from 'nestjs-gatehouse';
import { LoggerModule } from 'nestjs-pino';
import { ADAPTERS } from '../support/app.js';
import { until } from '../support/processes.js';
import { startWorld } from '../transports/world.js';

@Controller()
@UseGuards(JwtGuard)
class Orders {
  @Get('orders')
  list() {}
}

it.each(ADAPTERS)('nestjs-pino finds the user of a request on %s', async (adapter) => {
  const lines = [];
  const stream = { write: (line) => lines.push(JSON.parse(line)) };
  const customProps = (request) => ({ user: request.user?.name });
  const { send, mint } = await startWorld({
    adapter,
    jwt: { loadUser: async ({ sub }) => ({ name: sub }) },
    imports: [LoggerModule.forRoot({ pinoHttp: [{ customProps }, stream], forRoutes: [Orders] })],
    controllers: [Orders],
  });
  await send('/orders', { token: await mint() });
  await send('/orders');
  await until(() => lines.length === 2);
  expect(lines.map(({ res, user }) => [res.statusCode, user])).toEqual([
    [200, 'ann'],
    [401, undefined],
  ]);
});
