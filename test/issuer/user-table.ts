import { Hook, IssuerError, normalizeIdentifier } from 'nestjs-gatehouse/issuer';
import { moduleOf } from './issuer.js';

/**
 * A source of users as an application might write it with an ORM: it goes by `id` alone, and an update loads the row,
 * waits, and saves all of it. `wait()` is awaited between the two.
 */
export function userTable({ wait = () => undefined, keyOf = normalizeIdentifier } = {}) {
  const rows = new Map();
  const holderOf = (key) => [...rows.values()].find((user) => keyOf(user.identifier) === key);
  const save = (user) => {
    if ((holderOf(keyOf(user.identifier))?.id ?? user.id) !== user.id)
      throw new IssuerError('identifier_taken');
    rows.set(user.id, JSON.parse(JSON.stringify(user)));
    return rows.get(user.id);
  };
  class UserTable {
    @Hook('auth.find')
    find({ criteria: { id, identifier } }) {
      return id === undefined ? holderOf(identifier) : rows.get(id);
    }

    @Hook('auth.register.save')
    insert({ user }) {
      return save(user);
    }

    @Hook('auth.update')
    async update({ criteria: { id }, update }) {
      const loaded = rows.get(id);
      await wait();
      return loaded && save({ ...loaded, ...update });
    }

    @Hook('auth.delete')
    async delete({ user: { id } }) {
      await wait();
      return rows.delete(id);
    }
  }
  return moduleOf(UserTable);
}
