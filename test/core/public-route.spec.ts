import { Controller, Get } from '@nestjs/common';
import { isPublicRoute, Public } from 'nestjs-gatehouse';
import { start } from './schemes.js';

const named = (name, wrapper) => Object.defineProperty(wrapper, 'name', { value: name });

it.each([
  ['a method', (method) => method],
  ['a bound copy', (method, instance) => method.bind(instance)],
  ['a wrapper with no name', (method) => named('', () => method())],
  ["a wrapper with the public method's name", (method) => named('open', () => method())],
])('isPublicRoute tells the routes apart where each handler is %s', async (_name, replace) => {
  @Controller()
  class Pages {
    constructor() {
      for (const name of ['open', 'closed']) this[name] = replace(this[name], this);
    }
    @Get('open')
    @Public()
    open() {
      return 'open';
    }
    @Get('closed')
    closed() {
      return 'closed';
    }
  }
  const configure = (app) => app.useGlobalGuards({ canActivate: isPublicRoute });
  const { send } = await start({ controllers: [Pages], configure });
  expect([(await send('/open')).status, (await send('/closed')).status]).toEqual([200, 403]);
});
