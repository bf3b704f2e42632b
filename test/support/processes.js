import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, mkdtempSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const run = promisify(execFile);

export const temporaryFolder = () => mkdtempSync(join(tmpdir(), 'token-action-'));

/** Runs an ES module given as text in a fresh Node, where it can import the package by name. */
export function runNode(source, { flags = [], ...options } = {}) {
  return run(process.execPath, [...flags, '--input-type=module', '--eval', source], { cwd: ROOT, ...options });
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The programs that the quick suite does without. */
const INSTALLED_WITH_ALL = /^(nginx|mariadb|wrk)/;

/** The path of a program, or `undefined` if the program is not installed. */
export const pathOfProgram = (name, folders = []) =>
  [...process.env.PATH.split(delimiter), ...folders].map((folder) => join(folder, name)).find(isExecutable);

/** The path of a program. If the program is missing, the test fails with advice on how to install it. */
export function findProgram(name, advice, folders = []) {
  const path = pathOfProgram(name, folders);
  if (path) return path;
  const command = INSTALLED_WITH_ALL.test(name) ? 'scripts/install --all' : 'scripts/install';
  throw new Error(`${name} is not installed. Run ${command}, which installs it${advice ? `, or ${advice}` : ''}.`);
}

/** Blocks this process, so that nothing is sent or read. */
export const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Polls until `probe` gives something truthy, and returns that. */
export async function eventually(probe, what, timeout = 30_000) {
  const deadline = Date.now() + timeout;
  let lastError;
  while (Date.now() < deadline) {
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      lastError = error;
    }
    await sleep(20);
  }
  throw new Error(`Gave up waiting for ${what}.`, { cause: lastError });
}

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Starts a server, and resolves once its output matches `ready`. */
export async function startDaemon(program, args, ready, options = {}) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  running.add(child);
  const exited = once(child, 'exit').then(() => running.delete(child));
  let output = '';
  await new Promise((resolve, reject) => {
    const read = (chunk) => {
      output = (output + chunk).slice(-4000);
      if (ready.test(output)) resolve();
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    exited.then(() => reject(new Error(`${program} ended before it was ready:\n${output}`)), reject);
  });
  return {
    pid: child.pid,
    /** The last 4,000 characters of stdout and stderr. */
    output: () => output,
    async kill(signal = 'SIGKILL') {
      child.kill(signal);
      await exited;
    },
  };
}
