import { execFileSync } from 'node:child_process';
import { ROOT } from '../support/processes.js';

const CASES = [
  ['kernel/kernel.ts', "import type { X } from '../features/totp/codes.js';", false],
  ['kernel/kernel.ts', "export type X = import('./declarations/feature.js').Feature;", false],
  ['kernel/users/user.ts', "export * from '../database/database.js';", false],
  ['kernel/mail/links.ts', "await import('../../api/rest/openapi.js');", false],
  ['kernel/declarations/issuer.ts', "import '../../issuer.options.js';", false],
  ['features/totp/codes.ts', "import '../password/password.inputs.js';", false],
  ['features/totp/codes.ts', "import '../index.js';", false],
  ['api/rest/openapi.ts', "import '../../features/index.js';", false],
  ['api/rest/openapi.ts', "import '../graphql/load.js';", false],
  ['kernel/mail/links.ts', "import '../users/user.js';", true],
  ['features/totp/codes.ts', "import '../../kernel/kernel.js';", true],
];

it("has the linter refuse the issuer's imports that point the wrong way", () => {
  const script = `
    import { ESLint } from 'eslint';
    const eslint = new ESLint({ ruleFilter: ({ ruleId }) => ruleId === 'issuer/direction' });
    const passed = [];
    for (const [file, code] of ${JSON.stringify(CASES)}) {
      const [{ messages }] = await eslint.lintText(code, { filePath: 'libs/issuer/src/' + file });
      passed.push([file, code, !messages.some(({ ruleId }) => ruleId === 'issuer/direction')]);
    }
    console.log(JSON.stringify(passed));`;
  expect(
    JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT })),
  ).toEqual(CASES);
});
