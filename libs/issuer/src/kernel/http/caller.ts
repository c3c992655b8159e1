import ipaddr from 'ipaddr.js';
import type { RequestView } from '../../../../core/src/kit.js';
import type { HookRequest } from '../hooks/hook.types.js';

/** Who is calling. All is undefined for the application's own code, where that gives no request. */
export interface Caller {
  readonly view?: RequestView;
  readonly request?: HookRequest;
  /** What limits per address count by. */
  readonly network?: string;
}

/** A caller who has presented the access token of a session. */
export interface SignedIn extends Caller {
  readonly userId: string;
  readonly sid: string;
}

/** One subscriber usually has a whole IPv6 /64. */
function networkOf(address = ''): string {
  if (!ipaddr.isValid(address)) return 'unknown';
  const ip = ipaddr.process(address);
  return ip instanceof ipaddr.IPv6 ? ip.parts.slice(0, 4).join(':') : ip.toString();
}

export function callerOf(view: RequestView | undefined): Caller {
  return view ? { view, request: view.native as HookRequest, network: networkOf(view.address) } : {};
}
