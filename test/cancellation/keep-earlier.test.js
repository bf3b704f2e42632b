import { randomUUID } from 'node:crypto';
import { createTokens } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { memoryStore } from 'token-action/stores/memory';
import { postgresStore } from 'token-action/stores/postgres';
import { expect, onTestFinished, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { SECRET, stoppedTokens } from '../support/clock.js';
import { forThisTest } from '../support/for-this-test.js';
import { times, watchedStore } from '../support/observe.js';
import { anyPostgres, quietPool } from '../support/postgres-server.js';

function setUp(store) {
  const { tokens, travel } = stoppedTokens({ store, prefix: `test-${randomUUID()}`, timeout: '30s' });
  const cancellations = createCancellationTokens(tokens, { secret: SECRET, keepEarlier: true });
  const mail = (until) => cancellations.create('booking:7', 'ann', until);
  const statesOf = (links) =>
    Promise.all(links.map(async (plain) => (await cancellations.check(plain)).reason ?? 'good'));
  return { tokens, travel, cancellations, mail, statesOf };
}

describeEach(MAIN_BACKENDS, (backend) => {
  test('earlier links live until one is used, and those of other pairs go on', async () => {
    const { tokens, cancellations, mail, statesOf } = setUp(backend.store);
    const fromBefore = await createCancellationTokens(tokens, { secret: SECRET }).create('booking:7', 'ann');
    const links = [fromBefore, await mail(), await mail()];
    const others = [await cancellations.create('booking:7', 'bob'), await cancellations.create('booking:8', 'ann')];
    const invite = await tokens.purpose('invite').about('booking:7').for('ann');
    expect(await statesOf(links)).toEqual(['good', 'good', 'good']);

    expect(await cancellations.consumeOrFail(links[1])).toMatchObject({ id: links[1], tries: 0, tokenable: 'ann' });

    expect(await statesOf([...links, ...others])).toEqual(['consumed', 'consumed', 'consumed', 'good', 'good']);
    expect(await cancellations.list({ cancellable: 'booking:7', tokenable: 'ann' })).toEqual([]);
    expect(await tokens.purpose('invite').find(invite)).not.toBeNull();
  });

  test('of 20 racers on four links, exactly one cancels', async () => {
    const { cancellations, mail, statesOf } = setUp(backend.store);
    for (let round = 0; round < 3; round++) {
      const links = await times(4, () => mail());
      const spends = await times(20, (index) => cancellations.consume(links[index % 4]));

      expect(spends.filter(Boolean)).toHaveLength(1);
      expect(await statesOf(links)).toEqual(Array(4).fill('consumed'));
    }
  });

  test('a cancellation that fails gives every link back', async () => {
    const { cancellations, mail, statesOf } = setUp(backend.store);
    const links = [await mail(), await mail()];

    await expect(cancellations.use(links[1], () => Promise.reject(new Error('Down.')))).rejects.toThrow('Down.');

    expect(await statesOf(links)).toEqual(['good', 'good']);
    expect(await cancellations.list({ tokenable: 'ann' })).toHaveLength(2);
  });

  test('a link that is made after a use works, and brings no earlier one back', async () => {
    const { cancellations, mail, statesOf } = setUp(backend.store);
    const earlier = [await mail(), await mail()];
    await cancellations.consumeOrFail(earlier[0]);
    const later = await mail();

    expect(await statesOf([...earlier, later])).toEqual(['consumed', 'consumed', 'good']);
    expect(await cancellations.consume(later)).not.toBeNull();
  });

  test('each link has its own expiry and can be revoked alone, and a refusal uses none', async () => {
    const { cancellations, travel, mail, statesOf } = setUp(backend.store);
    const links = [await mail('1h'), await mail(), await mail()];
    await cancellations.revoke(links[1]);
    travel('1h');

    for (const dead of links.slice(0, 2)) expect(await cancellations.consume(dead)).toBeNull();
    expect(await cancellations.consume(links[2], { tokenable: 'bob' })).toBeNull();
    await cancellations.consumeOrFail(links[2]);
    expect(await statesOf(links)).toEqual(['expired', 'revoked', 'consumed']);
  });
});

/** A memory store whose calls each wait a seeded number of turns, so that racers overtake each other at every step. */
function shuffledStore(seed) {
  let state = seed;
  return watchedStore(memoryStore(), async () => {
    state = (state * 48_271) % 2_147_483_647;
    for (let turns = state % 60; turns > 0; turns--) await null;
  }).store;
}

test('in 300 seeded orders of the steps, one racer wins, also while a reminder is being made', async () => {
  for (let seed = 1; seed <= 300; seed++) {
    const { cancellations, mail, statesOf } = setUp(shuffledStore(seed));
    const links = await times(3, () => mail());

    const [, ...spends] = await Promise.all([
      seed % 2 && mail(),
      ...links.map((plain) => cancellations.consume(plain)),
    ]);

    expect(spends.filter(Boolean), `seed ${seed}`).toHaveLength(1);
    expect(await statesOf(links), `seed ${seed}`).not.toContain('good');
  }
});

test('in 300 seeded orders of the steps, a refund that races with spends lets one through at most', async () => {
  for (let seed = 1; seed <= 300; seed++) {
    const { cancellations, mail, statesOf } = setUp(shuffledStore(seed));
    const links = await times(3, () => mail());
    const failed = await cancellations.consumeOrFail(links[seed % 3]);
    const twice = async (plain) => (await cancellations.consume(plain)) ?? cancellations.consume(plain);

    const [, ...spends] = await Promise.all([failed.refund(), ...links.map(twice)]);

    const granted = spends.filter(Boolean).length;
    expect(granted, `seed ${seed}`).toBeLessThanOrEqual(1);
    expect(await statesOf(links), `seed ${seed}`).toEqual(Array(3).fill(granted ? 'consumed' : 'good'));
  }
});

test.each([
  ['gives back what it took', ['spend'], 'good'],
  ['and cannot give it back leaves no link usable', ['spend', 'refund'], 'consumed'],
])('a spend that fails half way %s', async (_, failing, state) => {
  const { store } = watchedStore(memoryStore(), (name, calls) => {
    if (failing.includes(name) && calls.filter((call) => call.name === 'spend').length === 2) throw new Error('Down.');
  });
  const { cancellations, mail, statesOf } = setUp(store);
  const links = [await mail(), await mail()];

  await expect(cancellations.consume(links[1])).rejects.toMatchObject({ name: 'TokenStoreError', outcome: 'unknown' });
  expect(await statesOf(links)).toEqual([state, state]);
});

test("the links are used, and rolled back, together in the app's transaction", async () => {
  const pool = quietPool({ connectionString: (await forThisTest(anyPostgres())).url });
  const client = await pool.connect();
  onTestFinished(() => Promise.all([client.release(), pool.end()]));
  const { cancellations, mail, statesOf } = setUp(postgresStore(pool));
  const links = [await mail(), await mail()];

  for (const [ending, left] of [
    ['ROLLBACK', 2],
    ['COMMIT', 0],
  ]) {
    await client.query('BEGIN');
    const spent = await cancellations.store(postgresStore(client)).consumeOrFail(links[0]);
    await client.query(ending);
    if (ending === 'ROLLBACK') expect(await spent.refund()).toBe(false);
    expect((await cancellations.list({ tokenable: 'ann' })).map(({ tries }) => tries)).toEqual(Array(left).fill(1));
  }
  expect(await statesOf(links)).toEqual(['consumed', 'consumed']);
});

test('keepEarlier is true or false', () => {
  expect(() => createCancellationTokens(createTokens(), { secret: SECRET, keepEarlier: 'no' })).toThrow(
    'keepEarlier must be true or false',
  );
});
