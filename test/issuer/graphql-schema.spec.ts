import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule, GraphQLSchemaHost } from '@nestjs/graphql';
import { buildSchema, findBreakingChanges, lexicographicSortSchema, printSchema } from 'graphql';
import { startIssuer } from './issuer.js';

const OPTIONS = {
  plain: {},
  full: { mail: { send() {} }, totp: true, selfService: true, refreshCookie: true },
};

const released = (name) => buildSchema(readFileSync(join(__dirname, `fixtures/v2/${name}.graphql`), 'utf8'));
const schemaOf = ({ app }) => app.get(GraphQLSchemaHost).schema;

/** Every type, field and argument, as `Type.field.argument`. */
const namesIn = (schema) =>
  Object.values(schema.getTypeMap()).flatMap((type) => [
    type.name,
    ...Object.values(type.getFields?.() ?? {}).flatMap(({ name, args = [] }) =>
      [name, ...args.map((argument) => `${name}.${argument.name}`)].map((member) => `${type.name}.${member}`),
    ),
  ]);

describe('the GraphQL schema', () => {
  it.each([
    ['plain', []],
    [
      'full',
      [
        'ChangePasswordInput.code',
        'Mutation.deleteMe.code',
        'Mutation.renewRecoveryCodes',
        'Mutation.renewRecoveryCodes.code',
        'Mutation.renewRecoveryCodes.currentPassword',
        'Mutation.startTotp.code',
        'UpdateMeInput.code',
        'User.recoveryCodesLeft',
        'User.totpEnabled',
      ],
    ],
  ])('still has all of the released %s one, and adds names only for its options', async (name, added) => {
    const [before, now] = [released(name), schemaOf(await startIssuer(OPTIONS[name]))];
    expect(findBreakingChanges(before, now)).toEqual([]);
    expect(
      namesIn(now)
        .filter((one) => !namesIn(before).includes(one))
        .sort(),
    ).toEqual(added);
  });

  it('is the same in a schema-first application', async () => {
    const imports = [
      GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { hello: String }' }),
    ];
    const print = (issuer) =>
      printSchema(lexicographicSortSchema(schemaOf(issuer))).replace('  hello: String\n', '');
    expect(print(await startIssuer({ ...OPTIONS.full, graphqlServer: false }, { imports }))).toBe(
      print(await startIssuer(OPTIONS.full)),
    );
  });
});
