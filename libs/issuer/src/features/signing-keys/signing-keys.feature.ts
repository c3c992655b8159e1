import { checkOptions, is } from '../../../../core/src/kit.js';
import type { Feature } from '../../kernel/declarations/feature.js';
import type { Kernel } from '../../kernel/kernel.js';
import { DEFAULT_PUBLISH_FOR } from '../../kernel/keys/key-store.js';
import { SIGNING_ALGORITHMS, type SigningAlgorithm } from '../../kernel/options/algorithms.js';
import { isDuration, toMs, type Duration } from '../../kernel/options/duration.js';
import { addKeyCommands } from './keys.command.js';

export interface RotateKeysOptions {
  /** How long the new key is published before it signs. Default `15m`. */
  readonly publishFor?: Duration;
  /** Default: that of the newest key. */
  readonly algorithm?: SigningAlgorithm;
}

export interface SigningKeysTypes {
  methods: {
    /** Publishes a new signing key, which all instances start to use at `signsFrom`. */
    rotateKeys(options?: RotateKeysOptions): Promise<{ kid: string; signsFrom: Date }>;
  };
}

/** Listing, rotating and publishing the keys that sign tokens. */
export const signingKeys: Feature<Kernel, SigningKeysTypes> = {
  create: (kernel) => kernel,
  methods: {
    async rotateKeys({ keyStore, keyRing, events }, options = {}) {
      checkOptions('IssuerService.rotateKeys', options, {
        publishFor: isDuration('0s', '1y'),
        algorithm: is.oneOf(...SIGNING_ALGORITHMS),
      });
      const { publishFor = DEFAULT_PUBLISH_FOR, algorithm } = options;
      const row = await keyStore.rotate({ algorithm, publishForMs: toMs(publishFor) });
      events.publish({ type: 'key_rotated', by: 'operator' });
      await keyRing.reload();
      return { kid: row.kid, signsFrom: new Date(row.signs_from ?? row.created_at) };
    },
  },
  commands: addKeyCommands,
};
