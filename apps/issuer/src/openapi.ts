import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { addGatehouseSecurity } from 'nestjs-gatehouse/openapi';

/** Serves the description of the routes at `/docs-json`, and with `hasPage`, Swagger UI at `/docs`. */
export function serveOpenApi(app: INestApplication, hasPage: boolean): void {
  const outline = new DocumentBuilder().setTitle('Gatehouse issuer').build();
  SwaggerModule.setup(
    'docs',
    app,
    () => addGatehouseSecurity(app, SwaggerModule.createDocument(app, outline)),
    {
      ui: hasPage,
      swaggerOptions: { validatorUrl: null },
    },
  );
}
