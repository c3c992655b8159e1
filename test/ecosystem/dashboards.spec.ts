import { createBullBoard } from '@bull-board/api';
import { ExpressAdapter } from '@bull-board/express';
import { FastifyAdapter } from '@bull-board/fastify';
import { ADAPTERS } from '../support/app.js';
import { runExample } from '../support/docs.js';
import { startWorld } from '../transports/world.js';

const { protectQueues } = runExample('docs/middleware.md', 'function protectQueues');
const { setUpDocs } = runExample('docs/middleware.md', 'function setUpDocs');

async function statusesOf({ send, mint }, paths, claims) {
  const tokens = [undefined, await mint(), await mint(claims)];
  const replies = paths.map((path) =>
    Promise.all(tokens.map(async (token) => (await send(path, { token })).status)),
  );
  return Object.fromEntries((await Promise.all(replies)).map((statuses, index) => [paths[index], statuses]));
}
const protectedAll = (paths) => Object.fromEntries(paths.map((path) => [path, [401, 403, 200]]));

describe.each(ADAPTERS)('as the docs have it, on %s', (adapter) => {
  it('Bull Board admits only an admin', async () => {
    const serverAdapter = (adapter === 'express' ? new ExpressAdapter() : new FastifyAdapter()).setBasePath(
      '/queues',
    );
    createBullBoard({ queues: [], serverAdapter });
    const configure = async (app) => {
      protectQueues(app);
      if (adapter === 'express') app.use('/queues', serverAdapter.getRouter());
      else await app.register(serverAdapter.registerPlugin(), { prefix: '/queues' });
    };
    const world = await startWorld({ adapter, configure });
    const paths = ['/queues', '/queues/api/queues'];
    expect(await statusesOf(world, paths, { roles: ['admin'] })).toEqual(protectedAll(paths));
    for (const path of ['/QUEUES/api/queues', '/%71ueues/api/queues', '//queues/api/queues'])
      expect([401, 404]).toContain((await world.send(path)).status);
  });

  it('the Swagger UI and its documents need a scope', async () => {
    const world = await startWorld({ adapter, configure: setUpDocs });
    const paths = ['/docs', '/docs/swagger-ui-init.js', '/docs/openapi.json', '/docs/openapi.yaml'];
    expect(await statusesOf(world, paths, { scope: 'docs:read' })).toEqual(protectedAll(paths));
    expect([(await world.send('/docs-json')).status, (await world.send('/docs-yaml')).status]).toEqual([
      404, 404,
    ]);
  });
});
