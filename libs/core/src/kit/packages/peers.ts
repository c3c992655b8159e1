import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

type ByNest = Readonly<Record<10 | 11 | 12, string>>;

interface Peer {
  /** The oldest version that works, as its major and minor number. */
  readonly oldest: readonly [major: number, minor: number];
  /** The version to recommend. Some packages have one line of releases for each major version of Nest. */
  readonly install: string | ByNest;
}

const WITH_NEST: ByNest = { 10: '10', 11: '11', 12: '12' };
const WITH_GRAPHQL: ByNest = { 10: '12', 11: '13', 12: '14' };

// package.json gives these no range, since npm would hold every application to it, even one that never loads them.
const PEERS = {
  '@apollo/server': { oldest: [4, 0], install: { 10: '4', 11: '5', 12: '5' } },
  '@as-integrations/express5': { oldest: [1, 0], install: '1' },
  '@as-integrations/fastify': { oldest: [2, 0], install: { 10: '2', 11: '3', 12: '3' } },
  '@nestjs/apollo': { oldest: [12, 0], install: WITH_GRAPHQL },
  '@nestjs/common': { oldest: [10, 0], install: WITH_NEST },
  '@nestjs/core': { oldest: [10, 0], install: WITH_NEST },
  '@nestjs/graphql': { oldest: [12, 0], install: WITH_GRAPHQL },
  '@nestjs/swagger': { oldest: [7, 0], install: { 10: '8', 11: '11', 12: '12' } },
  '@nestjs/throttler': { oldest: [6, 0], install: '6' },
  '@nestjs/websockets': { oldest: [10, 0], install: WITH_NEST },
  '@node-rs/argon2': { oldest: [2, 0], install: '2' },
  '@node-rs/bcrypt': { oldest: [1, 0], install: '1' },
  '@zxcvbn-ts/language-common': { oldest: [4, 0], install: '4' },
  graphql: { oldest: [16, 0], install: '16' },
  ioredis: { oldest: [4, 0], install: '5' },
  kysely: { oldest: [0, 28], install: '0.28' },
  libsql: { oldest: [0, 5], install: '0.5' },
  otpauth: { oldest: [9, 0], install: '9' },
  pg: { oldest: [8, 0], install: '8' },
} as const satisfies Record<string, Peer>;

export type PeerName = keyof typeof PEERS;

/** The version of a package as Gatehouse would load it, or undefined if there is none. */
export type VersionOf = (name: PeerName) => string | undefined;

/** Finds the folder and version of a package, as `file` would load it. */
function locate(name: string, file: string): { folder?: string; version: string } | undefined {
  const { resolve } = createRequire(file);
  const resolved = (request: string): string[] => {
    try {
      return [resolve(request)];
    } catch {
      return [];
    }
  };
  const foldersAbove = (path: string): string[] =>
    dirname(path) === path ? [] : [dirname(path), ...foldersAbove(dirname(path))];
  // A package may hide its manifest, or have no entry for `require`. Yarn may keep no node_modules.
  function* folders(): Generator<string> {
    for (const request of [`${name}/package.json`, name]) yield* resolved(request).flatMap(foldersAbove);
    for (const modules of resolve.paths(name) ?? []) yield join(modules, name);
  }
  for (const folder of folders()) {
    const path = join(folder, 'package.json');
    const manifest = existsSync(path)
      ? (JSON.parse(readFileSync(path, 'utf8')) as { name?: string; version?: string })
      : {};
    if (manifest.name === name && manifest.version)
      return { folder: realpathSync(folder), version: manifest.version };
  }
  return resolved(name).length ? { version: 'unknown' } : undefined;
}

/** Finds packages from the place of `file`. */
export function versionsFrom(file: string): VersionOf {
  return (name) => locate(name, file)?.version;
}

/** The path of this file. Undefined inside a bundle, which holds its packages where they cannot be looked up. */
function ownFile(): string | undefined {
  if (!/^file:.*\/kit\/packages\/peers\.[jt]s$/.test(import.meta.url)) return undefined;
  const file = fileURLToPath(import.meta.url);
  // webpack keeps the path that a file had, and puts undefined for this call.
  const canResolve = (createRequire(file) as unknown) !== undefined;
  return canResolve && existsSync(file) ? file : undefined;
}

function installedVersions(): VersionOf | undefined {
  const file = ownFile();
  return file === undefined ? undefined : versionsFrom(file);
}

/** The installed version of a package, where that can be told. */
export const installedVersion: VersionOf = (name) => installedVersions()?.(name);

/** The folder from which Gatehouse loads a package, or from which the package `via` does, where that can be told. */
export function installedFolder(name: PeerName, via?: PeerName): string | undefined {
  const from = via ? installedFolder(via)?.concat('/package.json') : ownFile();
  return from && locate(name, from)?.folder;
}

/** The folder of this copy of Gatehouse, unless it is inside a bundle. */
export function ownFolder(): string | undefined {
  return ownFile()?.replace(/[\\/](dist[\\/])?libs[\\/]core[\\/]src[\\/]kit.*/, '');
}

function isTooOld(name: PeerName, version: string): boolean {
  const [major = NaN, minor = NaN] = version.split('.').map(Number);
  const { oldest } = PEERS[name];
  return major < oldest[0] || (major === oldest[0] && minor < oldest[1]);
}

/** The command that installs the versions of `names` that suit the application's Nest. */
function installCommand(names: readonly PeerName[], versionOf: VersionOf): string {
  const nest = parseInt(versionOf('@nestjs/core') ?? versionOf('@nestjs/common') ?? '12');
  const specs = names.map((name) => {
    const { install } = PEERS[name];
    return `${name}@${typeof install === 'string' ? install : install[nest <= 10 ? 10 : nest === 11 ? 11 : 12]}`;
  });
  return `npm install ${specs.join(' ')}`;
}

/**
 * Throws if one of `names` is missing or too old, with one command that mends them all. `feature` is what the user
 * asked for, such as `nestjs-gatehouse/issuer`. Newer versions pass.
 *
 * Node resolves every import of an ES module before it runs any. So a lib that imports such a package statically
 * calls this from its `entry` folder, whose files then load the rest.
 */
export function requirePeers(
  feature: string,
  names: readonly PeerName[],
  versionOf = installedVersions(),
): void {
  if (!versionOf) return;
  const faults = new Map<PeerName, string>();
  for (const name of names) {
    const version = versionOf(name);
    const wanted = `${name} ${PEERS[name].oldest.join('.')} or later`;
    if (version === undefined) faults.set(name, `${wanted} (not installed)`);
    else if (isTooOld(name, version)) faults.set(name, `${wanted} (${version} is installed)`);
  }
  if (!faults.size) return;
  const command = installCommand([...faults.keys()], versionOf);
  throw new Error(`${feature} needs ${[...faults.values()].join(', ')}. Run "${command}".`);
}

/** For a package whose objects the application hands in. They may come from another, so it need not be there. */
export function refuseOldPeer(feature: string, name: PeerName, versionOf = installedVersions()): void {
  if (versionOf?.(name) !== undefined) requirePeers(feature, [name], versionOf);
}
