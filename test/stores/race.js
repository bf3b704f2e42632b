import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { countsOf } from '../support/observe.js';

/** Declares races of four processes on the server from `start()`. `through` is `'url'`, `'keyv'` or `'keyv6'`. */
export function testRaces(start, through) {
  let server;
  let racers;

  async function ask(racer, job, argument, count = 1) {
    racer.send({ job, argument, count });
    return (await once(racer, 'message'))[0];
  }
  const alone = async (job, argument) => (await ask(racers[0], job, argument))[0];
  const race = async (job, argument, total) =>
    (await Promise.all(racers.map((racer, index) => ask(racer, job, argument, Math.ceil((total - index) / 4))))).flat();

  beforeAll(async () => {
    server = await start();
    const options = {
      env: { ...process.env, TOKEN_ACTION_PREFIX: `test-${randomUUID()}` },
      execArgv: ['--no-warnings'],
    };
    const program = new URL('../support/racer.js', import.meta.url);
    racers = Array.from({ length: 4 }, () => fork(program, [server.url, through], options));
    await Promise.all(racers.map((racer) => once(racer, 'message')));
    // The Keyv adapter makes a table of its own, and not safely in a race.
    if (through === 'keyv') await alone('connect');
    expect(await race('connect', null, 40)).toEqual(Array(40).fill(null));
  });

  afterAll(async () => {
    await Promise.all(racers.map((racer) => racer.kill() && once(racer, 'exit')));
    await server.stop();
  });

  test('of 200 callers for three tries, exactly three are granted', async () => {
    for (let round = 0; round < 5; round++) {
      const results = await race('consume', await alone('create', 3), 200);
      expect(countsOf(results)).toEqual({ 2: 1, 1: 1, 0: 1, consumed: 197 });
    }
  });

  test('ten voters who each vote 20 times are counted once each', async () => {
    const results = await race('vote', await alone('create', 100), 200);
    expect(results.filter((result) => result !== 'already_used').sort()).toEqual([
      90, 91, 92, 93, 94, 95, 96, 97, 98, 99,
    ]);
  });

  test('ten orders that each come 20 times are spent once each', async () => {
    const results = await race('pay', await alone('create', 100), 200);
    expect(results.filter((result) => result !== 'repeated').sort()).toEqual([90, 91, 92, 93, 94, 95, 96, 97, 98, 99]);
  });

  test('holds and plain spends that race for a plain token share its tries exactly', async () => {
    const id = await alone('create', 30);
    const results = await Promise.all(racers.map((racer, index) => ask(racer, index % 2 ? 'hold' : 'consume', id, 20)));
    const refusals = results.flat().filter((result) => result === 'held' || result === 'consumed');
    const grants = results.flat().filter((result) => result === 'granted' || typeof result === 'number');
    expect([grants.length, refusals.length]).toEqual([30, 50]);
  });

  test('of 20 replacements, one stays alive', async () => {
    const ids = await race('replace', 'user:1', 20);
    expect(ids).toEqual(Array(20).fill(expect.stringMatching(/^\w{26}$/)));
    expect(await alone('find', ids)).toBe(1);
  });

  test('50 rotations of one refresh token get one and the same pair', async () => {
    let pair = await alone('login', 'user:1');
    for (let round = 0; round < 3; round++) {
      const pairs = await race('rotate', pair.refreshToken, 50);
      expect(pairs).toEqual(Array(50).fill(pairs[0]));
      expect(pairs[0]).toMatchObject({ group: pair.group, refreshToken: expect.not.stringMatching(pair.refreshToken) });
      pair = pairs[0];
    }
    expect(await alone('devices', 'user:1')).toHaveLength(1);
  });
}
