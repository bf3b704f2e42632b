// Four processes resend, guess and bring right codes, while replies are lost and servers and processes are killed.

import { expect, onTestFinished, test } from 'vitest';
import { sqliteFile, startCrew } from '../codes/crew.js';
import { otherThan } from '../codes/setup.js';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { seededDice } from '../support/seeded-dice.js';

const ATTEMPTS = 5;
const [CALLERS, ROUNDS] = [3, 5];
const DURABLE_REDIS = ['--appendonly', 'yes', '--appendfsync', 'always'];

const isUnknown = ({ reason }) => reason === 'outage' || reason === 'killed';

/** Every way in which what happened to one subject breaks a promise. */
function* audit({ calls, compared }) {
  const issued = calls.filter(({ method, ok }) => method === 'issue' && ok);
  const rightOnes = calls.filter(({ typed }) => issued.some(({ code }) => code === typed));
  const successes = calls.filter(({ method, ok }) => method === 'verify' && ok);

  // A right code whose caller never heard back may have cleared the counts.
  const clearings = new Set(rightOnes.filter((call) => call.ok || call.reason === 'killed').map(({ typed }) => typed));
  const wrong = compared.filter((typed) => !rightOnes.some((call) => call.typed === typed)).length;
  if (wrong > ATTEMPTS * (1 + clearings.size)) yield `had ${wrong} wrong guesses compared`;

  if (new Set(successes.map(({ typed }) => typed)).size < successes.length) yield 'had a code succeed twice';
  for (const { typed, round } of successes) {
    const own = issued.find(({ code }) => code === typed);
    if (!own) yield 'had a wrong code succeed';
    else if (issued.some((later) => own.round < later.round && later.round < round)) yield 'had an ended code succeed';
  }
  for (const { reason, error } of calls) {
    if (reason === 'crash') yield `met an error that is not the store's: ${error}`;
    if (/\d{15}/.test(error)) yield 'has a code in an error';
  }
}

/** Works through one subject after another. Every other one is only ever guessed at. */
async function startLoad(target, timeout = '500ms') {
  const crew = await forThisTest(startCrew(target, { digits: 15, cooldown: 0, window: '1h', until: '1h' }, timeout));
  const subjects = new Map();
  let [isRunning, finished] = [true, 0];

  async function workOn(subject, isGuessedOnly) {
    const dice = seededDice(subject);
    const [calls, codes] = [[], []];
    subjects.set(subject, calls);
    const guess = () => ['verify', subject, otherThan('1'.repeat(15), dice.below(1_000_000))];
    const bring = () => ['verify', subject, (dice.chance(0.3) && codes.at(-2)) || codes.at(-1)];

    for (let round = 0; round < ROUNDS; round++) {
      const batch = isGuessedOnly || codes.length === 0 ? [guess(), guess(), guess()] : [guess(), bring(), bring()];
      if (round === 0 || dice.chance(0.5)) batch.push(['issue', subject], ['issue', subject]);
      for (const [index, result] of (await crew.race(batch)).entries()) {
        calls.push({ ...result, round, method: batch[index][0], typed: batch[index][2] });
        if (result.code) codes.push(result.code);
      }
    }
    finished++;
  }

  async function keepWorking() {
    while (isRunning) await workOn(`user-${subjects.size}`, subjects.size % 2 === 0);
  }
  const working = Promise.all(Array.from({ length: CALLERS }, keepWorking));
  onTestFinished(() => {
    isRunning = false;
  });
  const count = (matches) => [...subjects.values()].flat().filter(matches).length;

  return {
    killWorker: crew.killWorker,
    unknowns: () => count(isUnknown),

    /** Waits until more subjects are done with, and more right codes have succeeded. */
    async progress() {
      const successes = () => count(({ method, ok }) => method === 'verify' && ok);
      const before = [finished, successes()];
      await eventually(() => finished >= before[0] + 6 && successes() >= before[1] + 2, 'progress', 120_000);
    },

    async finish() {
      isRunning = false;
      await working;
      // Were no subject ever to reach its limit, any limit would pass.
      expect(count(({ reason }) => reason === 'locked')).toBeGreaterThan(0);
      return [...subjects].flatMap(([subject, calls]) =>
        [...audit({ calls, compared: crew.compared(subject) })].map((finding) => `${subject} ${finding}`),
      );
    },
  };
}

test.for([
  ['ioredis', startRedis, 'ioredis'],
  ['Keyv on Redis', startRedis, 'keyv'],
  ['Postgres', startPostgres, undefined],
])('lost replies give no guess more, and no code twice, through %s', async ([name, start, client]) => {
  const server = await forThisTest(start());
  const proxy = await forThisTest(startFaultyProxy(server, { seed: name, rate: 0.01, silence: 700 }));
  const load = await startLoad({ url: proxy.url, client });

  const { faults } = proxy;
  const hasSuffered = () => faults.droppedReplies >= 40 && faults.tornRequests >= 15 && load.unknowns() >= 10;
  await eventually(hasSuffered, 'faults of every kind', 120_000);
  await load.progress();

  expect(await load.finish()).toEqual([]);
});

test.for([
  ['a Redis with appendfsync always', () => startRedis(DURABLE_REDIS)],
  ['Postgres', () => startPostgres({ fsync: 'on', synchronous_commit: 'on' })],
])('crashes of %s give no guess more, and no code twice', async ([, start]) => {
  const server = await forThisTest(start());
  const load = await startLoad({ url: server.url }, '1s');

  for (let round = 0; round < 3; round++) {
    await load.progress();
    const before = load.unknowns();
    await server.kill();
    await eventually(() => load.unknowns() > before, 'a call to fail');
    await server.start();
  }
  await load.progress();

  expect(await load.finish()).toEqual([]);
});

test('processes that are killed on SQLite give no guess more, and no code twice', async () => {
  const load = await startLoad({ url: (await forThisTest(sqliteFile())).url }, '2s');

  for (let round = 0; round < 6 || load.unknowns() === 0; round++) {
    await load.progress();
    await load.killWorker();
  }
  await load.progress();

  expect(await load.finish()).toEqual([]);
});

test('the audit finds a sixth guess, a code used twice and an ended one', () => {
  const issue = (code, round) => ({ method: 'issue', ok: true, code, round });
  const success = { method: 'verify', ok: true, typed: 'a', round: 2 };

  expect([...audit({ calls: [], compared: [...'uvwxyz'] })]).toEqual(['had 6 wrong guesses compared']);
  expect([...audit({ calls: [issue('a', 0), success, success], compared: [] })]).toEqual(['had a code succeed twice']);
  expect([...audit({ calls: [issue('a', 0), issue('b', 1), success], compared: [] })]).toEqual([
    'had an ended code succeed',
  ]);
});
