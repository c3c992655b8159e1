import { Controller, Get, Req, UseGuards } from '@nestjs/common';
import { CurrentUser, JwtGuard, OptionalAuth } from 'nestjs-gatehouse';
import { ADAPTERS } from '../support/app.js';
import { startWorld } from '../transports/world.js';

@Controller()
@UseGuards(JwtGuard)
@OptionalAuth()
class Profile {
  @Get()
  show(
    @CurrentUser('sub') sub,
    @CurrentUser('tenantId') tenantId,
    @CurrentUser('email') email,
    @Req() request,
  ) {
    return { sub, tenantId, email, isOnRaw: (request.raw ?? request).user === request.user };
  }
}

describe.each(ADAPTERS)('@CurrentUser(member) on %s', (adapter) => {
  it.each([
    ["the principal's sub and tenant where the user has none", { id: 7 }, { sub: 'ann', tenantId: 't' }],
    [
      "the principal's sub where the user's is null",
      { sub: null, tenantId: null },
      { sub: 'ann', tenantId: null },
    ],
    ["the principal's where the user is no object", 'someone', { sub: 'ann', tenantId: 't' }],
    [
      "the user's own where it has them",
      { sub: 7, tenantId: 8, email: 'e' },
      { sub: 7, tenantId: 8, email: 'e' },
    ],
  ])('gives %s, and no other claim', async (_name, user, expected) => {
    const { send, mint } = await startWorld({
      adapter,
      jwt: { loadUser: () => user, tenantClaim: 'org' },
      controllers: [Profile],
    });
    const token = await mint({ org: 't', email: 'in-token@example.com' });
    expect((await send('/', { token })).body).toEqual({ ...expected, isOnRaw: true });
    expect((await send('/')).body).toEqual({ isOnRaw: true });
  });
});
