import type { ObjectType } from './fields.js';

const names = { isList: true, serve: (value: unknown) => value ?? [] };

/** Features add to its fields with `userFields`. */
export const USER: ObjectType = {
  name: 'User',
  fields: {
    id: { type: 'ID' },
    identifier: {},
    name: { isOptional: true },
    profile: { type: 'UserProfile', isOptional: true },
    scopes: names,
    roles: names,
    emailVerified: ({ settings }) => settings.mail && { type: 'Boolean', serve: (value) => value === true },
  },
};

/** What every sign-in gives. */
export const AUTH_PAYLOAD: ObjectType = {
  name: 'AuthPayload',
  fields: {
    accessToken: {},
    tokenType: { description: '"Bearer", or "DPoP" when the request carried a proof.' },
    expiresIn: { type: 'Int', description: 'Seconds until the access token expires.' },
    refreshToken: ({ settings }) =>
      settings.refreshCookie
        ? { isOptional: true, description: 'Always null: the token is in a cookie.' }
        : { description: 'Good for one refresh.' },
    user: { type: USER },
  },
};
