/**
 * The GraphQL type `User`. Add fields to it with `@Resolver(() => UserType)` and `@ResolveField()`.
 * It is made a type when the issuer starts, so that importing it needs no GraphQL package.
 */
export class UserType {
  id!: string;
  identifier!: string;
  name?: string;
  profile?: Record<string, unknown>;
  scopes!: string[];
  roles!: string[];
  emailVerified!: boolean;
}

/** What `@Resolver(() => UserType)` reads, and no application's type is called. The schema has the real name. */
export const UNNAMED = 'GatehouseUserType';
Object.defineProperty(UserType, 'name', { value: UNNAMED });
