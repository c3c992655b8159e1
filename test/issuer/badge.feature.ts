import { IsOptional } from 'class-validator';
import { is } from '../../libs/core/src/kit.js';
import { signIn } from '../../libs/issuer/src/kernel/accounts/sign-in.js';
import { codeField, InputField, IsText } from '../../libs/issuer/src/kernel/declarations/inputs.js';
import { publicOperation } from '../../libs/issuer/src/kernel/declarations/operation.js';
import { AUTH_PAYLOAD } from '../../libs/issuer/src/kernel/declarations/results.js';
import { declareErrors } from '../../libs/issuer/src/kernel/errors/issuer.error.js';

const badgeError = declareErrors({ unknown_badge: [401, 'No user has this badge.'] });

class BadgeDto {
  @InputField()
  @IsText()
  badge;

  @InputField(codeField('From the authenticator.'))
  @IsOptional()
  @IsText()
  code;
}

/** A made-up sign-in method, which shows what a feature has to write and what it gets from the kernel. */
export const badges = {
  options: { badges: is.boolean },
  migrations: {
    4: (db) =>
      db.schema.createTable('badges').addColumn('badge', 'text').addColumn('user_id', 'text').execute(),
  },
  create: (kernel, options) => ({ kernel, isOn: options.badges === true }),
  extension: () => ({
    afterUserIsDeleted: (db, { id }) => db.deleteFrom('badges').where('user_id', '=', id).execute(),
  }),
  operations: {
    loginWithBadge: publicOperation({
      isOffered: ({ isOn }) => isOn,
      input: BadgeDto,
      result: { type: AUTH_PAYLOAD },
      run: ({ kernel }, { badge, code }, caller) =>
        signIn(kernel, caller, {
          name: 'badge',
          amr: ['hwk'],
          secondFactor: { code },
          async authenticate() {
            const row = await kernel.database.run((db) =>
              db.selectFrom('badges').selectAll().where('badge', '=', badge).executeTakeFirst(),
            );
            const user = row && (await kernel.users.find({ id: row.user_id }));
            if (!user) throw badgeError('unknown_badge');
            return user;
          },
        }),
    }),
  },
  methods: {
    issueBadge: ({ kernel }, user_id, badge) =>
      kernel.database.run((db) => db.insertInto('badges').values({ badge, user_id }).execute()),
  },
};
