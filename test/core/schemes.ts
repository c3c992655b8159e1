import { Controller, Get } from '@nestjs/common';
import {
  createPrincipal,
  CurrentUser,
  GatehouseAudit,
  GatehouseModule,
  GuardFor,
  Refusal,
} from 'nestjs-gatehouse';
import { createGuard } from '../../libs/core/src/index.js';
import { startApp } from '../support/app.js';

/** A verifier of the header `x-<scheme>: <sub>;<scopes>;<roles>`. The caller "bad" is refused. */
export function headerVerifier(scheme, members = {}) {
  return {
    scheme,
    verify: jest.fn((request) => {
      const credential = request.header(`x-${scheme}`);
      if (credential === undefined) return undefined;
      const [sub, scopes, roles] = credential.split(';');
      if (sub === 'bad') throw new Refusal(`bad_${scheme}`, { detail: 'a detail for the log.' });
      return createPrincipal({ sub, scheme, scopes: scopes?.split(' '), roles: roles?.split(' ') });
    }),
    challenge: () => scheme,
    ...members,
  };
}

export const BadgeGuard = GuardFor('badge', { name: 'BadgeGuard' });
export const KeyGuard = GuardFor('key', { name: 'KeyGuard' });
export const CheckGuard = createGuard('CheckGuard', {
  kind: 'check',
  providers: [{ token: 'check', fix: 'Provide the check.' }],
});

/** A controller with the one route `GET /<path>`, which answers with the user. */
export function controller({ path = '', onClass = [], onMethod = [], parent = Object } = {}) {
  @Controller(path)
  class Orders extends parent {
    @Get()
    list(@CurrentUser() user) {
      return { user };
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Orders.prototype, 'list');
  for (const decorate of onMethod) decorate(Orders.prototype, 'list', descriptor);
  for (const decorate of onClass) decorate(Orders);
  return Orders;
}

export function schemeProviders(parts = {}) {
  const all = { badge: headerVerifier('badge'), key: headerVerifier('key'), check: { check() {} }, ...parts };
  return Object.entries(all).map(([provide, useValue]) => ({ provide, useValue }));
}

const running = [];
afterEach(() => Promise.all(running.splice(0).map((app) => app.close())));

/** Closes an application when the test ends. */
export function closedAfterTest(app) {
  running.push(app);
  return app;
}

/** Starts an application with both schemes, for one test. `parts` replaces verifiers and the check. */
export async function start({
  adapter = 'express',
  options,
  parts,
  providers = [],
  imports = [],
  configure,
  controllers,
  audited = true,
  ...route
} = {}) {
  const started = await startApp(
    adapter,
    {
      imports: [GatehouseModule.forRoot(options), ...imports],
      controllers: controllers ?? [controller(route)],
      providers: [...schemeProviders(parts), ...providers],
    },
    { configure },
  );
  const events = [];
  if (audited) started.app.get(GatehouseAudit).subscribe((event) => events.push(event));
  return closedAfterTest({ ...started, events, ...asking(started.send) });
}

/** `get({ badge: 'ann' })` sends those credentials; `who` gives the admitted caller or the refusal. */
export function asking(send) {
  const get = (credentials = {}, path = '/') =>
    send(path, {
      headers: Object.fromEntries(Object.entries(credentials).map(([name, value]) => [`x-${name}`, value])),
    });
  return {
    get,
    async who(credentials, path) {
      const { status, body } = await get(credentials, path);
      return status === 200 ? (body.user?.sub ?? 'anonymous') : `${status} ${body.code}`;
    },
  };
}
