import type { Place } from '../files/row.js';
import type { Reading } from '../records/user-reader.js';
import type { Translation } from '../systems/system.js';

/** A row that has been read, and is yet to be compared with the database. */
export interface Candidate extends Reading, Omit<Translation, 'record' | 'losses' | 'warning'> {
  readonly place: Place;
  /** The two ids that an import derives from this identifier, where a row has none. */
  readonly derivedIds: readonly [first: string, second: string];
  /** For the report, if the row's user is imported or is there. */
  readonly warnings: readonly string[];
}
