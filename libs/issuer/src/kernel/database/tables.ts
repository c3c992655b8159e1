/** The kernel's tables after the last migration. Times are epoch milliseconds. */
export interface Tables {
  gatehouse_migrations: { version: number };
  gatehouse_users: {
    id: string;
    identifier_key: string;
    /** The whole user, as JSON. */
    record: string;
    revision: number;
  };
  gatehouse_sessions: {
    id: string;
    user_id: string;
    /** The thumbprint of the DPoP key to which the session is bound. */
    jkt: string | null;
    token_hash: string;
    /** Tells a token that the session once issued from a guess. It cannot make a usable one. */
    tag_key: string;
    /** JSON: the rotations that may still be inside the grace period. */
    rotations: string;
    created_at: number;
    refreshed_at: number;
    expires_at: number;
    /** When the session's last access token expires. */
    access_until: number;
    /** `ending` lasts until the shared store has been told. */
    state: 'live' | 'ending' | 'ended';
    user_agent: string | null;
    /** How the user logged in: RFC 8176 values, separated by spaces. */
    amr: string | null;
    /** Set where the row stands for one minted token, whose `jti` is then its `id`, and for no login. */
    minted_token_id: string | null;
    /** The name of the sign-in method. Null before schema 3. */
    method: string | null;
    /** The kind of code with which this session last passed the user's second factor. */
    second_factor: string | null;
  };
  gatehouse_clients: {
    id: string;
    secret_hash: string;
    scope: string;
    created_at: number;
    /** The secret before the last rotation, which works until `previous_until`. */
    previous_hash: string | null;
    previous_until: number | null;
  };
  /** Tokens issued to an id up to `removed_at` are void. `announced` is 1 once the shared store has been told. */
  gatehouse_removed_clients: { id: string; removed_at: number; announced: number };
  gatehouse_mail_tokens: {
    hash: string;
    user_id: string;
    /** `address` confirms `new_identifier`, which then replaces the user's address. */
    purpose: 'reset' | 'verify' | 'address';
    new_identifier: string | null;
    /** 1 while a request is using the link. */
    claimed: number | null;
    /** A digest of the address and the password hash that the user had. */
    account: string;
    expires_at: number;
  };
  /** What the admin command leaves for a running instance to publish or to mail. `item` is JSON. */
  gatehouse_outbox: { id: string; item: string; expires_at: number };
  gatehouse_facts: { name: string; value: string };
  gatehouse_attempts: { key: string; count: number; expires_at: number };
  gatehouse_revoked_tokens: { jti: string; expires_at: number };
  gatehouse_keys: {
    kid: string;
    algorithm: string;
    public_jwk: string;
    /** The encrypted private key, unless it is kept outside the database. */
    sealed: string | null;
    created_at: number;
    /** Null for a key that is only announced. */
    signs_from: number | null;
    /** No token of this key expires later. */
    needed_until: number;
    withdrawn_at: number | null;
  };
}
