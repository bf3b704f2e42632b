// Finds the driver for a URL, which may be in the app's bundle, in node_modules beside it, or nowhere. Each store's
// open.ts names its own, so that a driver is loaded only when its kind of URL is used.

import type { OpenedStore } from '../contract/store.js';

/** Opens a URL with a driver that has been loaded. Connecting may take `timeout` milliseconds, as a call may. */
export type Opener = (url: string, timeout: number) => OpenedStore | Promise<OpenedStore>;

export interface DriverSource {
  readonly name: string;
  /** The export that is wanted. With none it is the module itself. */
  readonly member?: string;
  /** Imports the driver by a name that a bundler can read, and gives what went wrong in place of throwing it. */
  readonly bundled?: () => Promise<unknown>;
}

/** What esbuild's ES module output throws when a CommonJS package in it requires a module of Node's. */
const LACKS_REQUIRE = /^Dynamic require of ".*" is not supported/;

function pick(loaded: unknown, member: string | undefined): unknown {
  const candidates = [Object(loaded).default, loaded];
  return candidates
    .map((found) => (member ? Object(found)[member] : found))
    .find((found) => typeof found === 'function');
}

/** A driver from node_modules, which no bundler follows, or `undefined` if it is not there. */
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

/** A bundle runs a module once: after a failure, it would hand out the half that had loaded. */
const imported = new Map<string, Promise<unknown>>();

export async function loadDriver({ name, member, bundled }: DriverSource): Promise<unknown> {
  if (bundled && !imported.has(name)) imported.set(name, bundled());
  const loaded = await imported.get(name);
  const driver = pick(loaded, member) ?? pick(await installed(name), member);
  if (driver || !LACKS_REQUIRE.test(Object(loaded).message)) return driver;
  throw new Error(
    `${name} is in this bundle, and needs a require() that ES modules lack. Put this in esbuild's banner.js: ` +
      "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
  );
}

/** On one line, since only the first line of a store's error is passed on. */
export function missingDriver(problem: string, name: string, lines: readonly [string, string]): Error {
  return new Error(
    `${problem}. If a bundler has left it out, import it yourself: ${lines.join(' ')} ` +
      `If it is not installed: npm install ${name}`,
  );
}
