// Several processes that create, spend, hold, update, refund, revoke and rotate on the same tokens, and their journal.

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openApp } from './load-app.js';
import { audit } from './load-audit.js';
import { eventually, temporaryFolder } from './processes.js';

const WORKER = new URL('load-worker.js', import.meta.url);
const [PROCESSES, LOGINS] = [3, 150];
const KINDS = 'create update refund revoke revokeAll rotate logout hold pay repay'.split(' ');
/** The audit's clock is this far ahead, so that no hold lapses between two of its readings. */
const PAST_BRIEF_HOLDS = 60_000;

/** Follows the journal. Its order is one that all processes agree on, so `began` and `ended` can be compared. */
function journalReader(path) {
  const file = openSync(path, 'a+');
  const buffer = Buffer.alloc(1 << 20);
  const calls = new Map();
  let [rest, position] = ['', 0];
  onTestFinished(() => closeSync(file));

  return () => {
    for (let size = readSync(file, buffer); size > 0; size = readSync(file, buffer)) {
      const lines = (rest + buffer.toString('latin1', 0, size)).split('\n');
      rest = lines.pop();
      for (const line of lines) {
        // A process that is killed may leave half a line before the next one's.
        const entry = JSON.parse(line.slice(line.lastIndexOf('{"call"')));
        if (entry.end) Object.assign(calls.get(entry.call), entry, { ended: position++ });
        else calls.set(entry.call, { ...entry, end: 'unknown', began: position++, ended: Infinity });
      }
    }
    return [...calls.values()];
  };
}

async function withApp(target, work, skew) {
  const app = await openApp(target, undefined, skew);
  return work(app).finally(app.close);
}

/**
 * The processes reach the store as `target` says, and the set-up and the audit as `direct` does. Their clocks are right,
 * or `skew` milliseconds behind or ahead.
 */
export async function startLoad(target, { direct = target, timeout = '500ms', skew = 0 } = {}) {
  const folder = temporaryFolder();
  const journal = join(folder, 'journal');
  const calls = journalReader(journal);
  const pairs = await withApp(direct, ({ auth }) =>
    Promise.all(Array.from({ length: LOGINS }, (_, index) => auth.issuePair(`user:${index}`))),
  );
  const logins = pairs.map(({ group, refreshToken }) => ({ group, refreshToken }));

  let started = 0;
  function startWorker() {
    const settings = { name: `p${started}`, skew: skew * ((started++ % 3) - 1), target, timeout, journal, logins };
    const child = fork(WORKER, [JSON.stringify(settings)], { execArgv: [] });
    return { name: settings.name, child, exited: once(child, 'exit') };
  }
  const workers = Array.from({ length: PROCESSES }, startWorker);
  onTestFinished(() => {
    for (const { child } of workers) child.kill('SIGKILL');
    rmSync(folder, { recursive: true });
  });

  const count = (kind, end = 'done') => calls().filter((call) => call.kind === kind && call.end === end).length;

  return {
    calls,
    count,

    /** Waits until `grants` more tries are granted, some of them to each process. */
    async progress(grants = 100) {
      const from = calls().length;
      const hasProgressed = () => {
        const granted = calls()
          .slice(from)
          .filter(({ kind, end }) => kind === 'spend' && end === 'done');
        const isServed = ({ name }) => granted.some(({ call }) => call.startsWith(`${name}.`));
        return granted.length >= grants && workers.every(isServed);
      };
      await eventually(hasProgressed, `${grants} more grants`, 120_000);
    },

    /** Kills the oldest process in the middle of whatever it does, and starts another. */
    async killWorker() {
      const { child, exited } = workers.shift();
      child.kill('SIGKILL');
      await exited;
      workers.push(startWorker());
    },

    /** Ends the load, and returns every way in which the store and the journal disagree. */
    async finish() {
      const hasDoneAll = () => KINDS.every((kind) => count(kind));
      await eventually(hasDoneAll, 'a call of each kind to succeed', 120_000);
      for (const { child } of workers) if (child.connected) child.send('stop');
      for (const { name, exited } of workers) {
        const [code] = await exited;
        if (code !== 0) throw new Error(`Process ${name} of the load ended with code ${code}.`);
      }
      return withApp(direct, (app) => audit(calls(), app), PAST_BRIEF_HOLDS);
    },
  };
}
