// Runs the package's real bin, in a folder of the test's own.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { onTestFinished } from 'vitest';
import { eventually, findProgram, ROOT, temporaryFolder } from './processes.js';

export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
export const BIN = join(ROOT, MANIFEST.bin['token-action']);
export const ULID = /^[0-9A-Z]{26}$/;

export const linesOf = (text) => text.split('\n').slice(0, -1);
export const jsonOf = (text) => linesOf(text).map((line) => JSON.parse(line));

const shellWord = (word) => `'${word.replaceAll("'", `'\\''`)}'`;
export const shellCommand = (...args) => [process.execPath, BIN, ...args].map(shellWord).join(' ');

/** A running program. `stdout` and `stderr` grow as it prints, and `ended` adds its exit code. */
function watch(child) {
  const seen = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (chunk) => {
      seen[name] += chunk;
    });
  }
  child.stdin?.on('error', () => {});
  child.on('exit', () => child.stdin?.end());
  seen.ended = once(child, 'close').then(([code]) => ({ code, stdout: seen.stdout, stderr: seen.stderr }));
  seen.prints = (text) => eventually(() => seen.stdout.includes(text), JSON.stringify(text));
  onTestFinished(() => void child.kill('SIGKILL'));
  return seen;
}

/** An empty folder, with ways to run the command there. None of the caller's settings reach it. */
export function commandLine(env = {}) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const options = { cwd: folder, env: { PATH: process.env.PATH, TERM: 'xterm-256color', ...env } };
  const start = (args, more) => watch(spawn(process.execPath, [BIN, ...args], { ...options, ...more }));

  const cli = (...args) => cli.piping('', ...args);
  return Object.assign(cli, {
    folder,
    start,
    piping(input, ...args) {
      const running = start(args);
      running.child.stdin.end(input);
      return running.ended;
    },
    shell: (command) => watch(spawn('sh', ['-c', command], options)).ended,
    /** Runs a shell command on a pseudo-terminal. All that the terminal is sent arrives as `stdout`. */
    onTerminal(command) {
      const script = findProgram('script', 'install util-linux');
      if (process.platform === 'linux') return watch(spawn(script, ['-qefc', command, '/dev/null'], options));
      // BSD's script takes other arguments, and reads from a pipe but not from a socket.
      return watch(spawn('bash', ['-c', 'exec "$0" -q /dev/null sh -c "$1" < <(cat)', script, command], options));
    },
    /** The library, on the store that the command uses. */
    tokens(settings) {
      const store = env.TOKEN_ACTION_STORE ?? `sqlite:${join(folder, 'token-action.db')}`;
      const tokens = createTokens({ store, until: '1h', timeout: '30s', ...settings });
      onTestFinished(() => tokens.close());
      return tokens;
    },
  });
}
