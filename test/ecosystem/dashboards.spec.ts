import { createBullBoard } from '@bull-board/api';
import { ExpressAdapter } from '@bull-board/express';
import { FastifyAdapter } from '@bull-board/fastify';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { ADAPTERS } from '../support/app.js';
import { runExample } from '../support/docs.js';
import { startWorld } from '../transports/world.js';

const { protectTools } = runExample('docs/middleware.md', 'function protectTools');

async function statusesOf({ send, mint }, paths, claims) {
  const tokens = [undefined, await mint(), await mint(claims)];
  const replies = paths.map((path) =>
    Promise.all(tokens.map(async (token) => (await send(path, { token })).status)),
  );
  return Object.fromEntries((await Promise.all(replies)).map((statuses, index) => [paths[index], statuses]));
}
const protectedAll = (paths) => Object.fromEntries(paths.map((path) => [path, [401, 403, 200]]));

const SET_UPS = ADAPTERS.flatMap((adapter) => ['', '/api'].map((prefix) => [adapter, prefix]));

// Each tool is mounted before it is protected, which is the harder order.
describe.each(SET_UPS)('as the docs have it, on %s with the prefix "%s"', (adapter, prefix) => {
  const startWith = (mount) =>
    startWorld({
      adapter,
      async configure(app) {
        await mount(app.setGlobalPrefix(prefix));
        protectTools(app);
      },
    });

  it('Bull Board admits only an admin', async () => {
    const base = `${prefix}/queues`;
    const serverAdapter = (adapter === 'express' ? new ExpressAdapter() : new FastifyAdapter()).setBasePath(
      base,
    );
    createBullBoard({ queues: [], serverAdapter });
    const world = await startWith((app) =>
      adapter === 'express'
        ? void app.use(base, serverAdapter.getRouter())
        : app.register(serverAdapter.registerPlugin(), { prefix: base }),
    );
    const paths = [base, `${base}/api/queues`];
    expect(await statusesOf(world, paths, { roles: ['admin'] })).toEqual(protectedAll(paths));
    for (const path of ['/QUEUES/api/queues', '/%71ueues/api/queues', '//queues/api/queues'])
      expect((await world.send(prefix + path)).status).toBe(401);
  });

  it('the Swagger UI and its documents need a scope', async () => {
    const world = await startWith((app) => {
      const document = () => SwaggerModule.createDocument(app, new DocumentBuilder().build());
      SwaggerModule.setup('docs', app, document, { useGlobalPrefix: true });
    });
    const paths = ['/docs', '/docs/swagger-ui-init.js', '/docs-json', '/docs-yaml'].map(
      (path) => prefix + path,
    );
    expect(await statusesOf(world, paths, { scope: 'docs:read' })).toEqual(protectedAll(paths));
  });
});
