// Four processes that issue and verify codes on one store.

import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/processes.js';

const PROCESSES = 4;

export function sqliteFile() {
  const folder = temporaryFolder();
  return { url: `sqlite:${join(folder, 'tokens.db')}`, stop: () => rmSync(folder, { recursive: true }) };
}

async function startWorker(settings) {
  const child = fork(new URL('worker.js', import.meta.url), [JSON.stringify(settings)], { execArgv: [] });
  const exited = once(child, 'exit');
  await Promise.race([once(child, 'message'), exited.then(() => Promise.reject(new Error('A worker did not start.')))]);
  const waiting = new Map();
  child.on('message', ({ number, results }) => waiting.get(number)(results));

  return {
    ask(calls) {
      const number = waiting.size;
      const answered = new Promise((resolve) => waiting.set(number, resolve));
      child.send({ number, calls }, () => {});
      return Promise.race([answered, exited.then(() => calls.map(() => ({ reason: 'killed' })))]);
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** `target` is what `openApp()` takes, and `options` go to `createCodes()`. A call is `[method, ...arguments]`. */
export async function startCrew(target, options, timeout = '200s') {
  const folder = temporaryFolder();
  const journal = join(folder, 'comparisons');
  writeFileSync(journal, '');
  const settings = { target: { ...target, prefix: `test-${randomUUID()}` }, timeout, options, journal };
  const workers = await Promise.all(Array.from({ length: PROCESSES }, () => startWorker(settings)));

  return {
    call: async (...call) => (await workers[0].ask([call]))[0],

    /** Deals the calls out to be made at once, and gives the results in their order. */
    async race(calls) {
      const shareOf = (place) => calls.filter((_, index) => index % PROCESSES === place);
      const results = await Promise.all(workers.map((worker, place) => worker.ask(shareOf(place))));
      return calls.map((_, index) => results[index % PROCESSES][Math.floor(index / PROCESSES)]);
    },

    /** Each guess that was compared for the subject, also by a process that has died since. */
    compared(subject) {
      const lines = readFileSync(journal, 'utf8').split('\n');
      return lines.filter((line) => line.startsWith(`${subject} `)).map((line) => line.slice(subject.length + 1));
    },

    /** Kills the oldest process in the middle of whatever it does, and puts another in its place. */
    async killWorker() {
      workers.push(await startWorker(settings));
      await workers.shift().kill();
    },

    async stop() {
      await Promise.all(workers.map((worker) => worker.kill()));
      rmSync(folder, { recursive: true });
    },
  };
}
