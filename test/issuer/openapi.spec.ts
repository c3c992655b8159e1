import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { addGatehouseSecurity } from 'nestjs-gatehouse/openapi';
import { PASSWORD, startIssuer } from './issuer.js';

it('describes the REST routes to @nestjs/swagger as they answer', async () => {
  const issuer = await startIssuer({ graphql: false, rest: true, totp: true });
  const { app } = issuer;
  const { paths, components } = addGatehouseSecurity(
    app,
    SwaggerModule.createDocument(app, new DocumentBuilder().build()),
  );
  const schemaOf = ({ content }) => content['application/json'].schema;

  const login = paths['/auth/login'].post;
  expect(login.tags).toEqual(['Accounts']);
  expect(login).not.toHaveProperty('security');
  expect(schemaOf(login.requestBody)).toMatchObject({
    required: ['identifier', 'password'],
    properties: { identifier: { type: 'string' }, code: { type: 'string' } },
  });
  expect(Object.keys(login.responses)).toEqual(['200', 'default']);
  const { body } = await issuer.rest('register', { identifier: 'ada', password: PASSWORD });
  const payload = schemaOf(login.responses[200]);
  expect([Object.keys(body), Object.keys(body.user)]).toEqual([
    payload.required,
    payload.properties.user.required,
  ]);

  expect(paths['/auth/me'].get).toMatchObject({ security: [{ issuerSession: [] }], responses: { 401: {} } });
  expect(paths['/auth/me'].get).not.toHaveProperty('requestBody');
  expect(components.securitySchemes.issuerSession).toMatchObject({ scheme: 'bearer' });
  expect(schemaOf(paths['/auth/confirm-totp'].post.responses[200])).toEqual({
    type: 'array',
    items: { type: 'string' },
  });
  expect(paths).not.toHaveProperty('/auth/reset-password');
});
