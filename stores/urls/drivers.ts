// Loads the database driver for a URL, from the app's bundle or from node_modules. Each store's open.ts asks for its
// driver separately, so a driver is loaded only when a URL needs it.

import type { OpenedStore } from '../contract/store.js';

/** Opens a URL with an already loaded driver. `timeout` is the limit of a store call, in milliseconds. */
export type Opener = (url: string, timeout: number) => OpenedStore | Promise<OpenedStore>;

export interface DriverSource {
  readonly name: string;
  /** The name of the export to use. If omitted, the module itself is used. */
  readonly member?: string;
  /** Imports the driver by a literal name, so that bundlers can follow it. Returns any error instead of throwing. */
  readonly bundled?: () => Promise<unknown>;
}

/** The error from esbuild's ES module output when a bundled CommonJS package requires a Node built-in. */
const LACKS_REQUIRE = /^Dynamic require of ".*" is not supported/;

function pick(loaded: unknown, member: string | undefined): unknown {
  const candidates = [Object(loaded).default, loaded];
  return candidates
    .map((found) => (member ? Object(found)[member] : found))
    .find((found) => typeof found === 'function');
}

/** Imports a driver from node_modules, hidden from bundlers. Returns `undefined` if the driver is not installed. */
async function installed(name: string): Promise<unknown> {
  try {
    return await import(/* webpackIgnore: true */ /* @vite-ignore */ name);
  } catch (error) {
    const { code, message } = Object(error);
    const isMissing =
      /MODULE_NOT_FOUND/.test(code) && [`'${name}'`, `"${name}"`].some((quoted) => message.includes(quoted));
    if (isMissing) return undefined;
    throw error;
  }
}

/**
 * Caches each import, because after a failed import a bundle returns the half-loaded module instead of failing again.
 */
const imported = new Map<string, Promise<unknown>>();

export async function loadDriver({ name, member, bundled }: DriverSource): Promise<unknown> {
  if (bundled && !imported.has(name)) imported.set(name, bundled());
  const loaded = await imported.get(name);
  const driver = pick(loaded, member) ?? pick(await installed(name), member);
  if (driver || !LACKS_REQUIRE.test(Object(loaded).message)) return driver;
  throw new Error(
    `${name} is in this bundle, and needs require(), which ES modules do not have. Add this to esbuild's banner.js: ` +
      "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
  );
}

/** The message is a single line, because a `TokenStoreError` keeps only the first line of its cause. */
export function missingDriver(problem: string, name: string, lines: readonly [string, string]): Error {
  return new Error(
    `${problem}. If the driver is not installed, run \`npm install ${name}\`. ` +
      `If a bundler has left the driver out, import it yourself: ${lines.join(' ')}`,
  );
}
