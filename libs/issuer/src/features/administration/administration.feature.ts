import type { Feature } from '../../kernel/declarations/feature.js';
import type { IssuerUser, NewIssuerUser, UserCriteria, UserUpdate } from '../../kernel/users/user.js';
import { UserAdministration } from './user-administration.js';
import { listUsers, type ListUsersOptions, type UserPage } from './user-list.js';
import { addUserCommands } from './users.command.js';

export interface AdministrationTypes {
  methods: {
    /** Runs the registration hooks. `password` is the password itself. Returns the user as stored, hash included. */
    createUser(user: NewIssuerUser): Promise<IssuerUser>;
    /** Runs `auth.find`. Returns the user as stored, hash included. */
    findUser(criteria: UserCriteria): Promise<IssuerUser | undefined>;
    /**
     * Runs `auth.update`: a field set to `undefined` is removed. A `password` is hashed, ends the user's sessions and
     * lifts the lockout.
     */
    updateUser(criteria: UserCriteria, update: UserUpdate): Promise<IssuerUser | undefined>;
    /** A page of the users in the database and in each `localStore`. */
    listUsers(options?: ListUsersOptions): Promise<UserPage>;
    /** A disabled user's sessions and links end, and logins are refused. False if there is no such user. */
    setDisabled(userId: string, disabled: boolean): Promise<boolean>;
    /** Runs `auth.delete`, and removes the user's sessions, second factor and links. False if there is no such user. */
    deleteUser(userId: string): Promise<boolean>;
  };
}

/** Creating, finding, changing and deleting users, for the application's code and the admin command. */
export const administration: Feature<UserAdministration, AdministrationTypes> = {
  create: (kernel) => new UserAdministration(kernel),
  methods: {
    createUser: (admin, user) => admin.create(user),
    findUser: ({ kernel }, criteria) => kernel.users.find(criteria),
    updateUser: (admin, criteria, update) => admin.update(criteria, update),
    listUsers: ({ kernel }, options = {}) => listUsers(kernel.users.stores(), options),
    setDisabled: (admin, userId, disabled) => admin.setDisabled(userId, disabled),
    deleteUser: (admin, userId) => admin.delete(userId),
  },
  commands: addUserCommands,
};
