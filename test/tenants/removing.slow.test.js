// Erasure and purging, judged by what is left in the store itself.

import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { otherThan } from '../formats/sample-tokens.js';
import { SECRET, stoppedTokens } from '../support/clock.js';
import { times, watchedStore } from '../support/observe.js';
import { all, DUMPED, library, linesWith } from './dumps.js';

const { createAuth, createCancellationTokens, createCodes } = library;

/** Stores one of everything that can name a person. */
async function fillFor(home, person, travel) {
  const forgotten = home.purpose('brief', { retention: '1m' }).until('1s');
  await forgotten.for(person);
  await home.purpose('brief').consumeOrFail((await forgotten.tries(2)).id, { by: person, spendKey: 'a', note: person });

  await home.until('1d').for(person).about('party:1').as(`${person}-id`).with(person);
  await home.until('1d').about(person);
  await home.revoke((await home.until('1d').for(person)).id);
  await createCancellationTokens(home, { secret: SECRET }).create('booking:1', person);

  const [poll, seats] = [await home.until('1d').tries(3), await home.until('1d').tries(9).perActor(9)];
  await home.consumeOrFail(poll.id, { by: person });
  for (const spendKey of ['spent', 'refunded'])
    await home.consumeOrFail(seats.id, { by: person, spendKey, note: person });
  await home.refund(seats.id, { spendKey: 'refunded' });
  for (const until of ['1s', '1h']) await home.hold(seats.id, { by: person, spendKey: until, note: person, until });
  for (let spend = 0; spend < 2; spend++) await home.consumeOrFail(seats.id, { by: person });

  const auth = createAuth(home, { trackUse: '5m' });
  const first = await auth.issuePair(person, { name: person });
  await auth.authenticate(first.accessToken);
  // The last use is written in the background, so another app is asked whether it has reached the store.
  const usedAt = async () => (await createAuth(home, { trackUse: '5m' }).list(person))[0].lastUsedAt;
  await expect.poll(usedAt, { interval: 5, timeout: 30_000 }).not.toBeNull();
  travel('2m');
  const pair = await auth.rotate(first.refreshToken);
  await auth.issue(person, { name: person });

  const codes = createCodes(home, { secret: SECRET });
  const { code } = await codes.issue(person, person);
  await codes.verify(person, otherThan(code));
  return { poll, seats, auth, pair };
}

const homesIn = (tenant) => [
  tenant,
  tenant.partition('eu').partition(randomUUID()),
  tenant.purpose('invite').partition('inner'),
  tenant.partition('auth'),
];

describe.each(Object.keys(DUMPED))('%s', (name) => {
  let backend;
  beforeAll(async () => (backend = await DUMPED[name](library)));
  afterAll(() => backend.close());

  function start(store = backend.store, prefix = `p${randomUUID()}`) {
    const lines = () => linesWith(backend, new RegExp(prefix));
    return { ...stoppedTokens({ store, prefix, timeout: '30s' }), prefix, lines };
  }

  test('nothing that is stored names an erased person, and nobody else loses anything', async () => {
    const { tokens, travel } = start();
    const homes = [tokens, ...homesIn(tokens.partition('acme'))];
    const bob = await fillFor(tokens.partition('globex'), 'bob', travel);
    const filled = [];
    for (const home of homes) filled.push(await fillFor(home, 'ann@erased', travel));
    expect((await linesWith(backend, /ann@erased/)).length).toBeGreaterThan(50);

    await tokens.erase('ann@erased');

    expect(await linesWith(backend, /ann@erased/)).toEqual([]);
    for (const [index, { poll, seats, auth, pair }] of filled.entries()) {
      const home = homes[index];
      expect([(await home.find(poll.id)).tries, (await home.find(seats.id)).tries]).toEqual([2, 5]);
      expect((await all(home.spends(seats.id))).map(({ by, note }) => [by, note])).toEqual(
        Array(3).fill([null, undefined]),
      );
      await expect(auth.rotate(pair.refreshToken)).rejects.toMatchObject({ reason: 'not_found' });
    }
    expect(await bob.auth.list('bob')).toHaveLength(2);
    expect(await all(tokens.partition('globex').actors(bob.poll.id))).toEqual(['bob']);
  });

  test("an erased person's codes, counts and indexes go too, though they hold only digests", async () => {
    const { tokens, lines } = start();
    const codes = createCodes(tokens, { secret: SECRET, purpose: 'sign-in' });
    await codes.verify('ann', otherThan((await codes.issue('ann')).code));
    await tokens.for('ann').about('party:1');

    expect([await tokens.erase('ann'), await lines()]).toEqual([5, []]);
  });

  test("a tenant's erase() reaches all within that tenant, and nothing outside it", async () => {
    const { tokens, travel } = start();
    for (const home of homesIn(tokens.partition('acme'))) await fillFor(home, 'cy@erased', travel);
    await tokens.partition('acme').erase('cy@erased');
    expect(await linesWith(backend, /cy@erased/)).toEqual([]);

    await Promise.all([tokens, tokens.partition('acme2')].map((home) => createAuth(home).issuePair('cy')));
    expect(await tokens.partition('acme').erase('cy')).toBe(0);
  });

  test.each(['acme', 'auth'])('a purge of %s leaves the store as if that tenant had never been', async (tenant) => {
    const { tokens, travel, lines } = start();
    for (const home of [tokens, tokens.partition(tenant.toUpperCase())]) await fillFor(home, 'bob', () => {});
    const before = await lines();
    for (const home of homesIn(tokens.partition(tenant))) await fillFor(home, 'ann', travel);

    await tokens.partition(tenant).purge();

    const after = await lines();
    // Redis frees short-lived keys by its own clock meanwhile.
    const lasting = before.filter((line) => !/brief|handover|rotation|answer|#index/.test(line));
    expect(after.filter((line) => !before.includes(line))).toEqual([]);
    expect(lasting.filter((line) => !after.includes(line))).toEqual([]);
  });

  test.each([
    ['purge', (tenant) => tenant.purge(), /./],
    ['erase', (tenant) => tenant.erase('dee@erased'), /dee@erased/],
  ])('%s() gets there, however often it is interrupted and run again', async (_, remove, pattern) => {
    const { tokens, travel, prefix, lines } = start();
    for (const home of homesIn(tokens.partition('acme'))) await fillFor(home, 'dee@erased', travel);
    let [removals, runs] = [0, 0];
    const { store } = watchedStore(backend.store, (operation) => {
      if (operation === 'destroy' && removals++ % 11 === 10) throw new Error('The store is gone.');
    });

    const attempt = () => remove(start(store, prefix).tokens.partition('acme')).catch((error) => error);
    while (runs < 100 && (await attempt()).status === 503) runs++;

    expect(runs).toBeGreaterThan(1);
    expect((await lines()).filter((line) => pattern.test(line))).toEqual([]);
  });

  test('the walks go on past a page of tokens, and of spends', async () => {
    const { tokens, lines } = start();
    const tenant = tokens.partition('acme', { until: '1h' });
    const { id } = await tenant.tries(Infinity).perActor(Infinity);
    await times(250, (nth) => tenant.consumeOrFail(id, { by: 'eve@erased', spendKey: `${nth}`, note: 'eve@erased' }));
    await tenant.for('eve@erased').createMany(300);
    await tenant.createMany(1100);

    expect([await tokens.erase('eve@erased'), await linesWith(backend, /eve@erased/)]).toEqual([300, []]);
    expect(new Set((await all(tenant.scan())).map(({ handle }) => handle)).size).toBe(1101);
    expect([await tenant.purge(), await lines()]).toEqual([1101, []]);
  });

  test('the actors of a token go with it, when it is purged or its id is used again', async () => {
    const { tokens, travel } = start();
    const brief = tokens.partition('acme', { until: '1s', retention: '1m' });
    for (const by of ['first@gone', 'second@gone']) {
      await brief.consumeOrFail((await brief.as('poll').tries(2)).id, { by, spendKey: by });
      travel('2m');
    }

    await brief.purge();

    expect(await linesWith(backend, /@gone/)).toEqual([]);
  });

  test('no name, however odd, shares a token or a purge with another', async () => {
    const { tokens } = start();
    const names = [
      'a',
      'A',
      'a_',
      'ab',
      'a.',
      'a%',
      'a*',
      '*',
      '[a]',
      'a!',
      'a!b',
      'a/b',
      'a#',
      'a:b',
      '{a}',
      "'\\",
      ' ',
      'é',
      'e\u0301',
      '__proto__',
      'constructor',
      'codes',
      'x'.repeat(255),
      'x'.repeat(256),
      '🎉'.repeat(128),
    ];
    for (const one of names) await tokens.partition(one).as('same').for('ann').until('1h').with(one);

    for (const one of names) {
      const tenant = tokens.partition(one);
      expect([(await all(tenant.scan())).map(({ payload }) => payload), await tenant.purge()]).toEqual([[one], 1]);
    }
  });
});
