import { DefineGuard, GatehouseGuard } from '../../core/src/index.js';
import { VeriTokenCheck } from './veritoken.verifier.js';

/** Refuses a token that is used differently from the first time. It names no caller: use it beside `JwtGuard`. */
@DefineGuard('VeriTokenGuard', {
  kind: 'check',
  providers: [{ token: VeriTokenCheck, fix: "Add VeriTokenModule.forRoot() to the root module's imports." }],
})
export class VeriTokenGuard extends GatehouseGuard {}
