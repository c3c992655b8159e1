import { SYSTEM_NAMES, type ImportSystem } from '../import.options.js';
import { fail } from '../records/row-problem.js';
import { auth0 } from './auth0.js';
import { clerk } from './clerk.js';
import { django } from './django.js';
import { firebase } from './firebase.js';
import { keycloak } from './keycloak.js';
import { supabase } from './supabase.js';
import type { Run, System, Translate } from './system.js';

const SYSTEMS: Record<ImportSystem, System> = { auth0, clerk, django, firebase, keycloak, supabase };

/** Translates each record as the system in `from` means it, or else as the system whose shape it has. */
export function translatorFor(run: Run): Translate {
  const { from } = run.options;
  const translators = new Map(SYSTEM_NAMES.map((name) => [name, SYSTEMS[name].translator(run)]));
  return (record, isText) => {
    const shapes = SYSTEM_NAMES.filter((name) => SYSTEMS[name].recognises(record));
    const [shape] = shapes;
    if (from && shape && !shapes.includes(from))
      fail(`it has the shape of an export of ${shape}, not of ${from}. Use --from ${shape}`);
    const name = from ?? shape;
    return (name && translators.get(name)?.(record, isText)) ?? { record };
  };
}
