import { existsSync } from 'node:fs';
import { Parameters } from '../urls/syntax.js';

export interface SqliteUrl {
  readonly path: string;
  /** As in SQLite's URIs: read-only, read-write, or read-write and create if missing. */
  readonly mode: 'ro' | 'rw' | 'rwc';
  readonly warnings: readonly string[];
}

/** A `?` or `#` is part of a file's name, unless parameters follow. */
const PARTS = /^(.*?)(\?\w+=.*)?$/s;

function pathIn(location: string, platform: string): string {
  const [, inUri] = /^file:(?:\/\/(?:localhost)?(?=\/))?(.*)/s.exec(location) ?? [];
  const path = inUri?.replace(/(%[\da-f]{2})+/gi, (escapes) => decodeURIComponent(escapes)) ?? location;
  // sqlite:///C:/data has a slash before the drive, which Windows would read as the root of the current drive.
  return platform === 'win32' ? path.replace(/^\/(?=[a-z]:[/\\])/i, '') : path;
}

export function readSqliteUrl(url: string, platform: string = process.platform): SqliteUrl {
  const whole = url.replace(/^sqlite:(\/\/)?/i, '');
  const [, location = '', query = ''] = PARTS.exec(whole) ?? [];
  const path = pathIn(location, platform);

  // Earlier releases used the whole URL as the file name. If that file exists, it contains the app's tokens.
  if ((query || location.startsWith('file:')) && existsSync(whole)) {
    const warning =
      `The tokens are in a file whose name is the whole of the store's URL, so that file is used. To change that, ` +
      `stop the app, and rename the file to ${path} together with its -wal file, unless another database has that name.`;
    return { path: `${/^[/\\]/.test(whole) ? '' : './'}${whole}`, mode: 'rwc', warnings: [warning] };
  }

  const parameters = new Parameters(query);
  const mode = parameters.take('mode') ?? 'rwc';
  const warnings = parameters.unheeded(/./, /^cache=private$/, 'A SQLite URL takes only mode.');
  if (mode === 'memory') return { path: ':memory:', mode: 'rwc', warnings };
  if (path === '') throw new Error("The store's URL names no file. Add a path, as in sqlite:tokens.db.");
  if (mode === 'ro' || mode === 'rw' || mode === 'rwc') return { path, mode, warnings };
  throw new Error("The mode in the store's URL must be rwc, rw, ro or memory.");
}
