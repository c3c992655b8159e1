import { jitter, runAccountModel } from '../issuer/account-model.js';
import { atEnd } from '../issuer/issuer.js';
import { userTable } from '../issuer/user-table.js';
import { startPostgres } from '../support/postgres.js';
import { describeWithPostgres } from '../support/programs.js';

const runs = Number(process.env.MODEL_RUNS ?? 10);

function holdsFor(optionsOf) {
  it.each([true, false])(
    'lets nothing earlier work after a reset, a ban or a deletion (confirmAddresses: %s)',
    async (confirmAddresses) => {
      const succeeded = await runAccountModel({ runs, confirmAddresses, ...(await optionsOf()) });
      // A run in which nearly everything was refused would show nothing.
      for (const name of [
        'login',
        'reset',
        'changePassword',
        'changeAddress',
        'startTotp',
        'ban',
        'deleteUser',
      ])
        expect([name, succeeded[name] > 0]).toEqual([name, true]);
      if (process.env.MODEL_RUNS) console.log(JSON.stringify(succeeded));
    },
    runs * 30_000,
  );
}

describe('random account operations on SQLite', () => holdsFor(() => ({})));

describe("random account operations on two instances with an application's own users", () =>
  holdsFor(() => ({ count: 2, imports: [userTable({ wait: jitter })] })));

describeWithPostgres('random account operations on two instances with PostgreSQL', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    atEnd(() => postgres.stop());
  });
  holdsFor(async () => ({ count: 2, database: await postgres.createDatabase() }));
});
