import { pathOf, type RequestView } from '../../../../core/src/kit.js';

/** The request as the client addressed it. A path in `publicUrl` is a global prefix, or else one that a proxy strips. */
export function asAddressed(request: RequestView, publicUrl: string | undefined): RequestView {
  if (publicUrl === undefined) return request;
  const { origin, pathname } = new URL(publicUrl);
  const prefix = pathname.replace(/\/$/, '');
  const publicTarget = (pathOf(request.target).startsWith(`${prefix}/`) ? '' : prefix) + request.target;
  return Object.create(request, {
    origin: { value: origin },
    publicTarget: { value: publicTarget },
  }) as RequestView;
}
