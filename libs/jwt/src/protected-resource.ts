import { is, pathOf, type RequestView } from '../../core/src/kit.js';
import type { ResourceMetadataOptions } from './options/jwt.options.js';
import type { JwtSettings } from './options/jwt.settings.js';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';

const isWithin = (path: string, base: string): boolean =>
  `${path}/`.startsWith(`${base.replace(/\/$/, '')}/`);
/** RFC 9728, section 3.1: only a slash that follows the host is dropped. */
const wellKnownFor = (path: string): string => WELL_KNOWN + (path === '/' ? '' : path);

/** Tells clients, by RFC 9728, where to get a token. */
export class ProtectedResource {
  /** Where the metadata is served. */
  readonly metadataPaths: readonly string[];
  readonly authorizationServers: readonly string[];
  private readonly origin: string | undefined;
  /** The resource's path as clients see it, with any trailing slash. */
  private readonly path: string;
  private readonly metadataPath: string;

  /** `prefix` is the path that a proxy strips. */
  constructor(
    readonly options: ResourceMetadataOptions,
    private readonly settings: JwtSettings,
    private readonly dpopAlgorithms: readonly string[] | undefined,
    prefix: string,
  ) {
    const { resource = '' } = options;
    this.origin = URL.parse(resource)?.origin;
    const given = resource.replace(/^https?:\/\/[^/]+/, '');
    this.path = this.origin !== undefined || isWithin(given, prefix) ? given : prefix + given;
    // The RFC's own place is outside the prefix, where a proxy may not pass it on.
    const local = isWithin(this.path, prefix) ? this.path.slice(prefix.length) : undefined;
    this.metadataPath = local === undefined ? wellKnownFor(this.path) : prefix + wellKnownFor(local);
    const paths = [this.path, local ?? ''].map(wellKnownFor);
    this.metadataPaths = [...new Set(paths.flatMap((path) => [path, path.replace(/\/$/, '')]))];
    this.authorizationServers =
      options.authorizationServers ??
      settings.issuers.map(({ name }) => name).filter((name) => is.httpUrl.test(name) && !name.includes('{'));
  }

  /** Where clients also look, whatever the resource's path. */
  get rootPath(): string {
    return WELL_KNOWN;
  }

  covers(request: RequestView): boolean {
    return isWithin(pathOf(request.publicTarget), this.path);
  }

  metadataUrl(request: RequestView): string {
    return (this.origin ?? request.origin) + this.metadataPath;
  }

  metadata(request: RequestView): object {
    const { authorizationServers: servers, options } = this;
    return {
      resource: (this.origin ?? request.origin) + this.path,
      resource_name: options.name,
      // A member with no values must be left out.
      authorization_servers: servers.length ? servers : undefined,
      scopes_supported: options.scopes?.length ? options.scopes : undefined,
      bearer_methods_supported: ['header'],
      dpop_signing_alg_values_supported: this.dpopAlgorithms,
      dpop_bound_access_tokens_required: this.settings.dpop?.required,
    };
  }
}
