import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { anyPostgres } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';
import { sqliteFile, startCrew } from './crew.js';
import { otherThan, tally } from './setup.js';

const many = (length, make) => Array.from({ length }, (_, index) => make(index));

describe.each([
  ['Redis', anyRedis, undefined],
  ['Keyv on Redis', anyRedis, 'keyv'],
  ['SQLite', sqliteFile, undefined],
  ['Postgres', anyPostgres, undefined],
])('4 processes on %s', (_, start, client) => {
  let server;
  let crew;
  let eager;

  beforeAll(async () => {
    server = await start();
    crew = await startCrew({ url: server.url, client }, { cooldown: '5m' });
    eager = await startCrew({ url: server.url, client }, { cooldown: 0, digits: 12 });
  });

  afterAll(async () => {
    await Promise.all([crew?.stop(), eager?.stop()]);
    await server.stop();
  });

  test('of 1,000 wrong guesses at once, five are compared', async () => {
    const { code } = await crew.call('issue', 'ann');

    const results = await crew.race(many(1000, (index) => ['verify', 'ann', otherThan(code, index + 1)]));

    expect(tally(results)).toEqual({ wrong: 5, locked: 995 });
    expect(results.flatMap(({ attemptsLeft = [] }) => attemptsLeft).sort()).toEqual([0, 1, 2, 3, 4]);
    expect(crew.compared('ann')).toHaveLength(5);
  });

  test('resends that race the guesses give no guess more', async () => {
    const { code } = await eager.call('issue', 'bob');
    const guess = (index) => ['verify', 'bob', otherThan(code, index + 1)];

    await eager.race(many(200, (index) => (index % 5 === 0 ? ['issue', 'bob'] : guess(index))));
    await eager.race(many(20, guess));

    expect(eager.compared('bob')).toHaveLength(5);
  });

  test('of 100 who bring the right code, one succeeds, and the counts are clear', async () => {
    const { code } = await eager.call('issue', 'cy');

    const results = await eager.race(many(100, () => ['verify', 'cy', code]));

    const { ok, locked = 0, not_found = 0 } = tally(results);
    expect([ok, locked + not_found]).toEqual([1, 99]);
    await eager.call('issue', 'cy');
    expect(await eager.call('verify', 'cy', code)).toMatchObject({ reason: 'wrong', attemptsLeft: 4 });
  });

  test('a right code that races four wrong ones succeeds, 20 times in 20', async () => {
    for (let round = 0; round < 20; round++) {
      const { code } = await eager.call('issue', 'dee');
      const guesses = many(5, (index) => ['verify', 'dee', index === round % 5 ? code : otherThan(code)]);
      expect((await eager.race(guesses))[round % 5]).toEqual({ ok: true });
    }
  });

  test('of 40 calls to issue, one is ok, and its code works', async () => {
    const results = await crew.race(many(40, () => ['issue', 'eve']));

    expect(tally(results)).toEqual({ ok: 1, too_soon: 39 });
    expect(await crew.call('verify', 'eve', results.find(({ ok }) => ok).code)).toEqual({ ok: true });
  });
});
