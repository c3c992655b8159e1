import type { Feature } from '../../kernel/declarations/feature.js';
import type { Kernel } from '../../kernel/kernel.js';
import { mint } from './minting.js';

export interface MintingTypes {
  methods: {
    /** Signs an access token that belongs to no login. It takes `aud`, `exp` and `nbf`. No hook runs. */
    mint(
      sub: string,
      claims?: Readonly<Record<string, unknown>>,
    ): Promise<{ accessToken: string; expiresIn: number }>;
  };
}

/** Tokens for the application's own purposes. */
export const minting: Feature<Kernel, MintingTypes> = { create: (kernel) => kernel, methods: { mint } };
