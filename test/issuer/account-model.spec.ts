import { runAccountModel } from './account-model.js';

it('lets nothing earlier work after a reset, a ban or a deletion, in random sequences of operations', async () => {
  const { reset, ban, changePassword } = await runAccountModel({ runs: 4, confirmAddresses: true });
  expect(Math.min(reset, ban, changePassword)).toBeGreaterThan(0);
});
