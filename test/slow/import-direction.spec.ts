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

const CYCLES = [
  ['core/src/request/call.ts', "import type { X } from './enforcer.js';", false],
  ['core/src/request/call.ts', "export type X = import('../discovery/library-handlers.js').X;", false],
  ['core/src/request/call.ts', "import '../transports/messages/envelope.js';", false],
  ['core/src/discovery/class-routes.ts', "await import('../transports/index.js');", false],
  ['core/src/policy/route.ts', "export * from '../kit.js';", false],
  ['core/src/kit/time/clock.ts', "import '../../policy/route.js';", false],
  ['jwt/src/claims/claim-values.ts', "import '../injection-tokens.js';", false],
  ['core/src/request/enforcer.ts', "import './missing-credential.js';", true],
  ['core/src/guards/per-caller.ts', "import '../policy/route.js';", true],
];

it.each([
  ["the issuer's imports that point the wrong way", 'issuer/direction', 'libs/issuer/src/', CASES],
  ['a cycle between files or folders', 'imports/no-cycle', 'libs/', CYCLES],
])('has the linter refuse %s', (_name, rule, folder, cases) => {
  const script = `
    import { ESLint } from 'eslint';
    const eslint = new ESLint({ ruleFilter: ({ ruleId }) => ruleId === '${rule}' });
    const passed = [];
    for (const [file, code] of ${JSON.stringify(cases)}) {
      const [{ messages }] = await eslint.lintText(code, { filePath: '${folder}' + file });
      passed.push([file, code, !messages.some(({ ruleId }) => ruleId === '${rule}')]);
    }
    console.log(JSON.stringify(passed));`;
  expect(
    JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT })),
  ).toEqual(cases);
});
