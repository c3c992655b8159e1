#!/usr/bin/env node
import { isRecord, messageOf, printable, requirePeers } from '../../../core/src/kit.js';

// A reader that has had enough, as `head` has, is no failure.
process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => process.exit(code === 'EPIPE' ? 0 : 1));

try {
  requirePeers('gatehouse-issuer', ['@nestjs/common', '@nestjs/core', 'kysely']);
  const { adminProgram } = await import('../api/cli/program.js');
  const { FEATURES } = await import('../features/index.js');
  await adminProgram(FEATURES).parseAsync();
} catch (error) {
  const { detail } = isRecord(error) ? error : {};
  console.error(`error: ${printable(typeof detail === 'string' ? detail : messageOf(error), 1000)}`);
  process.exitCode = 1;
}
