import type { HandlerClass } from '../nest/handler-classes.js';
import { foreignKeysOn } from '../nest/metadata.js';
import type { PolicySettings } from './route-guards.js';

/** A library that serves methods to callers and runs no guard on them. */
interface GuardlessLibrary {
  /** Matches the metadata key that its decorators put on a method. */
  readonly key: RegExp;
  readonly label: string;
  /** Whether its calls come through a controller, which can be guarded. */
  readonly isNested: boolean;
  readonly fix: string;
}

const GUARDLESS: readonly GuardlessLibrary[] = [
  {
    key: /^mcp:(tool|resource|resource-template|prompt)$/,
    label: 'MCP',
    isNested: true,
    fix: "Guard the endpoint with McpModule's `guards`, and use its own @ToolScopes() on the method.",
  },
  {
    key: /^trpc:procedure_type$/,
    label: 'tRPC',
    isNested: false,
    fix: 'Check the caller in a tRPC middleware.',
  },
];

/** The metadata keys of timers, in-process events and documentation, none of which brings a caller. */
const NO_CALLER = /^(SCHEDULE|EVENT_LISTENER_METADATA$|swagger\/)/;

export const LIBRARY_GUARDED_ADVICE =
  "If the library does call the method's guards, list the class in `libraryGuarded` of GatehouseModule.";

export function isLibraryGuarded({ instance }: HandlerClass, { libraryGuarded }: PolicySettings): boolean {
  return libraryGuarded.some((type) => instance instanceof type);
}

export function guardlessLibraryOf(handler: object): GuardlessLibrary | undefined {
  const keys = foreignKeysOn(handler);
  return GUARDLESS.find(({ key }) => keys.some((name) => key.test(name)));
}

/** Whether some library has decorated a method or a class, and so may be serving it. */
export function mayBeServed(target: object): boolean {
  return foreignKeysOn(target).some((key) => !NO_CALLER.test(key));
}
