import { isRecord, requirePeers } from '../../../../core/src/kit.js';
import type { Kernel } from '../../kernel/kernel.js';
import { parseHash } from '../../kernel/passwords/hash-formats.js';
import type { UserStore } from '../../kernel/users/user.js';
import type { RecordRow } from './files/row.js';
import { canReadTwice, rowsFrom } from './files/source.js';
import type { ImportOptions, ImportSource } from './options/import.options.js';
import { derivedId, secondDerivedId } from './records/ids.js';
import { fail, type Loss } from './records/row-problem.js';
import { UserReader } from './records/user-reader.js';
import type { Candidate } from './storing/candidate.js';
import type { Translate } from './systems/system.js';
import { translatorFor } from './systems/translator.js';
import type { Tally } from './tally.js';

const MAY_BE_CUT_OFF =
  'The file ends in an empty cell, with no line end. Check that its last row has not been cut off';
const BLOCKED_WITH_FACTOR =
  'These blocked users had a second factor, which cannot be imported. They are disabled, and would need only a password if you enabled them';
const TOTP_IS_OFF: Loss = {
  kind: 'second-factor',
  reason: 'it has an authenticator, and `totp: false` lets such users in without a code. Set `totp: true`',
};
const NEEDS_TOTP = 'These users have an authenticator, and can log in only while the issuer has `totp: true`';

/** Turns a file's rows into users, and checks what needs no look-up among the database's users. */
export class RowReader {
  private readonly users: UserReader;
  private readonly translate: Translate;
  private readonly peers = new Set<string>();

  constructor(
    private readonly kernel: Kernel,
    source: ImportSource,
    options: ImportOptions,
    private readonly tally: Tally,
    private readonly otherStores: readonly UserStore[],
  ) {
    this.users = new UserReader(kernel.clock.now(), options.identifierColumn);
    this.translate = translatorFor({
      options,
      readAgain: async () => ((await canReadTwice(source)) ? rowsFrom(source, options) : undefined),
    });
  }

  get leftOut(): ReadonlySet<string> {
    return this.users.leftOut;
  }

  /** Undefined for a record that is not a user. Throws a `RowProblem`. */
  async read({
    line,
    entry,
    record: given,
    isText = false,
    mayBeCutOff,
  }: RecordRow): Promise<Candidate | undefined> {
    if (!isRecord(given)) fail('it is not an object');
    const translation = await this.translate(given, isText);
    if ('ignored' in translation) {
      if (translation.ignored) this.tally.warn(translation.ignored);
      return undefined;
    }
    const { record, losses: ofSystem = [], warning, ...origin } = translation;
    const reading = this.users.read(record, isText);
    const { id, identifier, password } = reading.user;
    this.requirePeerFor(password);
    for (const store of this.otherStores) {
      if ((await store.find({ id })) ?? (await store.find({ identifier })))
        fail('a user of a localStore has this id or identifier');
    }

    const warnings = [warning ?? [], mayBeCutOff ? MAY_BE_CUT_OFF : []].flat();
    let losses = [...ofSystem, ...reading.losses];
    // Were this row to fail, the user's other file would bring the password without the block.
    if (origin.isPartOfUser && reading.isLocked && losses.some(({ kind }) => kind === 'second-factor')) {
      losses = losses.filter(({ kind }) => kind !== 'second-factor');
      warnings.push(BLOCKED_WITH_FACTOR);
    }
    const totp = this.kernel.secondFactors.named('totp');
    if (reading.totpSecret && totp?.isWaived) losses.push(TOTP_IS_OFF);
    else if (reading.totpSecret && !totp?.isOffered) warnings.push(NEEDS_TOTP);
    const derivedIds = [derivedId(identifier), secondDerivedId(identifier)] as const;
    return { derivedIds, ...reading, ...origin, losses, warnings, place: { line, entry } };
  }

  private requirePeerFor(hash: string | undefined): void {
    const peer = parseHash(hash ?? '')?.peer;
    if (!peer || this.peers.has(peer)) return;
    requirePeers('Checking the imported hashes', [peer]);
    this.peers.add(peer);
  }
}
