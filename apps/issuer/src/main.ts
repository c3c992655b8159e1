import 'reflect-metadata';
import { Logger } from '@nestjs/common';
import { createServer, listen, run } from '../../common/server.js';
import { AppModule } from './app.module.js';
import { readSettings } from './settings.js';

/** Express's own default, which Fastify is given too. */
const BODY_LIMIT = 100 * 1024;

await run('issuer', async () => {
  const settings = await readSettings();
  const app = await createServer(AppModule.with(settings), settings, { bodyLimit: BODY_LIMIT });
  if (settings.corsOrigins) {
    app.enableCors({
      origin: settings.corsOrigins,
      credentials: settings.refreshCookie !== 'false',
      exposedHeaders: ['DPoP-Nonce', 'Retry-After'],
    });
  }
  if (settings.rest)
    await import('./openapi.js').then(({ serveOpenApi }) => serveOpenApi(app, !settings.isProduction));
  await listen(app, settings);
  if (settings.demoMode)
    new Logger('Issuer').warn('Demo mode: POST /mint gives anyone a token for any user.');
  console.log(`Issuer listening on ${settings.listeningUrl}`);
});
