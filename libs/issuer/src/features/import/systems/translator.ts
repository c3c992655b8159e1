import { SYSTEM_NAMES, type ImportSystem } from '../options/import.options.js';
import { keyOf } from '../records/columns.js';
import { fail } from '../records/row-problem.js';
import { auth0 } from './auth0.js';
import { clerk } from './clerk.js';
import { django } from './django.js';
import { firebase } from './firebase.js';
import { keycloak } from './keycloak.js';
import { supabase } from './supabase.js';
import type { Run, SourceRecord, System, Translate } from './system.js';

const SYSTEMS: Record<ImportSystem, System> = { auth0, clerk, django, firebase, keycloak, supabase };

/** Gives a row of a table the system's own spelling of its columns. All rows of a file have the same columns. */
function spellerFor({ columns = [] }: System): (record: SourceRecord) => SourceRecord {
  const spellings = new Map(columns.map((name) => [keyOf(name), name]));
  let renamed: Map<string, string> | undefined;
  return (record) => {
    renamed ??= new Map(
      Object.keys(record).flatMap((name) => {
        const spelling = spellings.get(keyOf(name));
        return spelling === undefined || spelling in record ? [] : [[name, spelling] as const];
      }),
    );
    if (!renamed.size) return record;
    return Object.fromEntries(
      Object.entries(record).map(([name, value]) => [renamed?.get(name) ?? name, value]),
    );
  };
}

/** Translates each record as the system in `from` means it, or else as the system whose shape it has. */
export function translatorFor(run: Run): Translate {
  const { from } = run.options;
  const readers = SYSTEM_NAMES.map((name) => ({
    name,
    spell: spellerFor(SYSTEMS[name]),
    translate: SYSTEMS[name].translator(run),
  }));
  return (record, isText) => {
    const fitting = readers.filter(({ name, spell }) =>
      SYSTEMS[name].recognises(isText ? spell(record) : record),
    );
    const [first] = fitting;
    const reader = from ? readers.find(({ name }) => name === from) : first;
    if (!reader) return { record };
    if (first && !fitting.includes(reader))
      fail(`it has the shape of an export of ${first.name}, not of ${reader.name}. Use --from ${first.name}`);
    return reader.translate(isText ? reader.spell(record) : record, isText);
  };
}
