import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/processes.js';

const PROGRAM = `
import type { TestingModuleBuilder } from '@nestjs/testing';
import { ParseIntPipe } from '@nestjs/common';
import type { Request } from 'express';
import type { FastifyRequest } from 'fastify';
import type { Model, Types } from 'mongoose';
import { ApiKeyModule, CurrentPrincipal, CurrentUser, JwtAuthModule, presets, type Principal, type TokenVerifier, type TrustedIssuer } from '../libs/index.js';
import { actAs } from '../libs/testing/src/index.js';

enum Role { Admin }
interface User { roles: string[]; org: Types.ObjectId; sub: Types.ObjectId }
declare const users: Model<User>;
declare const lazy: PromiseLike<User | null>;
declare const builder: TestingModuleBuilder;
declare const verifier: TokenVerifier;
const env = process.env.ANY;
const own = { secret: env, issuer: null, audience: null };

JwtAuthModule.forRoot({ ...own, loadUser: (p) => users.findById(p.sub), userGrants: (u) => ({ roles: u.roles, tenantId: u.org }) });
JwtAuthModule.forRoot({ ...own, loadUser: (p) => users.findById(p.sub).lean(), userGrants: (u) => ({ roles: u.roles }) });
JwtAuthModule.forRootAsync({ useFactory: () => ({ ...own, loadUser: (p) => users.findById(p.sub), userGrants: (u) => ({ roles: u.roles }) }) });
JwtAuthModule.forRoot({ ...own, loadUser: () => lazy, userGrants: (u) => ({ roles: u.roles }) });
JwtAuthModule.forRoot({ ...own, loadUser: async (p) => p.sub !== '' && (await users.findById(p.sub).exec()), userGrants: (u) => ({ roles: u.roles }) });
JwtAuthModule.forRoot<User>({ ...own, loadUser: (p) => (p.sub ? lazy : undefined), userGrants: (u) => ({ roles: u.roles }) });
JwtAuthModule.forRoot({ ...own, loadUser: () => lazy, userGrants: (u: User) => ({ roles: u.roles }) });
JwtAuthModule.forRoot({ ...own, loadUser: () => null });
JwtAuthModule.forRootAsync({ useFactory: async () => ({ ...own, loadUser: (p) => users.findById(p.sub).exec(), userGrants: (u) => ({ roles: u.roles }) }) });
// @ts-expect-error The user's type is inferred, and is not any.
JwtAuthModule.forRoot({ ...own, loadUser: (p) => users.findById(p.sub), userGrants: (u) => ({ roles: u.missing }) });
JwtAuthModule.forRoot({
  ...own,
  tokenFrom: [
    (r) => (r.native as Request).get('a'),
    (r) => (r.native as FastifyRequest).id,
    (r) => r.native.cookies?.jwt,
    { cookie: 'a', secret: [env, env] },
  ],
});
JwtAuthModule.forRoot({ issuer: env, audience: [env], secret: [env, env] });
JwtAuthModule.forRoot({ audience: env, issuers: [{ issuer: env, introspection: { clientId: env, clientSecret: env } }] });
// @ts-expect-error An audience may be unset, but not left out.
JwtAuthModule.forRoot({ issuer: env });
JwtAuthModule.forRoot(presets.auth0({ domain: env, audience: env }) satisfies TrustedIssuer);
ApiKeyModule.forRoot({ keys: [{ key: env, sub: 1 }, { digest: env, sub: 2 }], find: () => users.findOne() });
actAs(builder, { sub: 1, roles: [Role.Admin], tenantId: 7 });
void verifier.identify<User>('').then(({ user }) => user.roles);

declare const anyText: string;
void [CurrentUser(), CurrentUser('anything'), CurrentUser(anyText), CurrentPrincipal('email'), CurrentUser('id', ParseIntPipe), CurrentUser(new ParseIntPipe())];
void [CurrentUser<User>('org'), CurrentUser<User>('tenantId'), CurrentPrincipal<Principal>('scopes')];
// @ts-expect-error A misspelt member of the user.
CurrentUser<User>('orgs');
// @ts-expect-error A misspelt member of the principal, whose index signature does not count.
CurrentPrincipal<Principal>('sbu');
`;

const WITH_DECLARED_USER = `
import { CurrentPrincipal, CurrentUser } from '../libs/index.js';

interface User { id: number }
declare module '../libs/index.js' {
  interface AuthenticatedUser extends User {}
}
void [CurrentUser(), CurrentUser('id'), CurrentUser('sub'), CurrentPrincipal('email')];
// @ts-expect-error A misspelt member.
CurrentUser('idd');
`;

it.each([
  ['what an application would write', PROGRAM],
  ['an application that declares its user', WITH_DECLARED_USER],
])(
  'compiles %s',
  (_name, text) => {
    const file = join(ROOT, 'test', 'application.ts');
    const { compilerOptions } = JSON.parse(readFileSync(join(ROOT, 'tsconfig.json'), 'utf8'));
    const options = { ...ts.convertCompilerOptionsFromJson(compilerOptions, ROOT).options, noEmit: true };
    const host = ts.createCompilerHost(options);
    const { readFile } = host;
    host.readFile = (path) => (path === file ? text : readFile(path));
    const program = ts.createProgram([file], options, host);
    const source = program.getSourceFile(file);
    const problems = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
    expect(ts.formatDiagnostics(problems, host)).toBe('');
  },
  120_000,
);
