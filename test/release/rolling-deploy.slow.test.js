// Plain tokens and logins in the middle of a deploy: the last release and today's code run in two processes on one store.

import { randomUUID } from 'node:crypto';
import { realpathSync, rmSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SECRET } from '../support/clock.js';
import { countsOf, times } from '../support/observe.js';
import { anyPostgres } from '../support/postgres-server.js';
import { ROOT, run, temporaryFolder } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { sqliteFile } from '../support/sqlite-file.js';
import { buildRelease, LAST_RELEASE, RELEASES } from './build.js';
import { startApp } from './remote-app.js';

const MINUTE = 60_000;
const PAYLOAD = {
  text: `'"\\\t é 世界 🎉`,
  when: new Date(0),
  big: 2n ** 70n,
  map: new Map([[1, new Set([undefined])]]),
  bytes: new Uint8Array([0, 255]),
  $: 'a key of its own',
};

const unique = (type) => `${type}:${randomUUID()}`;
const stateOf = async (part, id, options) => (await part.check(id, options)).reason ?? 'good';
const outcomeOf = (call) =>
  call.then(
    () => 'granted',
    (error) => error.message,
  );

let built;
beforeAll(async () => {
  built = await buildRelease(LAST_RELEASE);
});
afterAll(() => built?.stop());

test('a shallow clone is told how to get the release', async () => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  await run('git', ['clone', '--quiet', '--depth', '1', '--no-checkout', `file://${ROOT}`, folder]);

  await expect(buildRelease(RELEASES['0.1.0'], folder)).rejects.toThrow(
    'In a shallow clone, run: git fetch --unshallow',
  );
});

const STORES = { Redis: anyRedis, Postgres: anyPostgres, SQLite: sqliteFile };

describe.each(Object.keys(STORES))('beside the last release on %s', (store) => {
  // The first to call makes the tables, so each order gets a store of its own.
  describe.each([
    ['the release', 'today'],
    ['today', 'the release'],
  ])('%s first, then %s', (first, second) => {
    let [server, started, one, other, release, today] = [];
    const either = (index) => (index % 2 ? one : other);
    const setClocks = (ms) => Promise.all([one.setClock(ms), other.setClock(ms)]);

    beforeAll(async () => {
      server = await STORES[store]();
      const env = { STORE: server.url, SECRET, TOKEN_ACTION_PREFIX: `test-${randomUUID()}` };
      started = { 'the release': startApp(built.folder, env), today: startApp(ROOT, env) };
      [one, other, release, today] = [first, second, 'the release', 'today'].map((name) => started[name].app);
      expect(await release.location()).toContain(realpathSync(built.folder));
      expect(await today.location()).toContain(ROOT);
      await one.tokens().create();
    });
    afterEach(() => setClocks(0));
    afterAll(async () => {
      for (const { stop } of Object.values(started ?? {})) await stop();
      await server.stop();
    });

    test.each(['tokens', 'invites', 'resets', 'tenant'])(
      'a token of %s is read whole, and spent in turns',
      async (part) => {
        const match = { subject: unique('user'), resource: unique('party') };
        const made = await one[part]().tries(3).for(match.subject).about(match.resource).with(PAYLOAD);
        const { id, handle, purpose, createdAt, expiresAt } = made;
        const fields = { ...match, handle, purpose, createdAt, expiresAt, tries: 3, payload: PAYLOAD };

        expect(await other[part]().find(id, match)).toMatchObject(fields);
        expect(await other[part]().list(match)).toMatchObject([fields]);
        expect((await other[part]().consume(id, { by: 'ann' })).tries).toBe(2);
        expect(await stateOf(one[part](), id, { by: 'ann' })).toBe('already_used');
        expect(await one[part]().consume(id, { by: 'bob', amount: 2 }).refund()).toBe(true);
        expect((await other[part]().consume(id, { by: 'bob', amount: 2 })).tries).toBe(0);
        expect(await stateOf(one[part](), id)).toBe('consumed');
      },
    );

    test("each extends, replaces, revokes, destroys and prunes the other's tokens", async () => {
      const [replaced, revoked] = [unique('user'), unique('user')];
      const made = [
        await one.invites().create(),
        await one.invites().create(),
        await one.invites().for(replaced).replacing(),
        await one.invites().for(revoked).forever(),
        await one.invites().as(unique('a custom id')),
      ];
      await other.invites().extend(made[0].id, '1h');
      await other.invites().for(replaced).replacing();
      expect(await other.tokens().revokeAll({ subject: revoked })).toBe(1);
      await other.invites().destroy(made[4].id);
      await setClocks(11 * MINUTE);
      await other.tokens().prune();

      const states = await Promise.all(made.map(({ id }) => stateOf(one.invites(), id)));
      expect(states).toEqual(['good', 'expired', 'revoked', 'revoked', 'not_found']);
    });

    test('races between them are exact', async () => {
      const [seats, poll] = [await one.invites().tries(50), await one.invites().tries(Infinity)];
      const race = async (count, call) =>
        countsOf(await times(count, (index) => outcomeOf(call(either(index), index))));

      expect(await race(200, (app) => app.invites().consumeOrFail(seats.id))).toEqual({ granted: 50, consumed: 150 });
      const vote = (app, index) => app.invites().consumeOrFail(poll.id, { by: `voter:${index % 25}` });
      expect(await race(200, vote)).toEqual({ granted: 25, already_used: 175 });

      const links = await times(20, (index) => either(index).links().create('booking:1', 'ann'));
      const cancel = (app, index) => app.links().consumeOrFail(links[index >> 1]);
      expect(await race(40, cancel)).toEqual({ granted: 1, consumed: 1, revoked: 38 });
    });

    test('a cancellation link is read, replaced and used', async () => {
      const parties = { cancellable: unique('booking'), tokenable: 'user:1' };
      const earlier = await one.links().create(parties.cancellable, 'user:1');
      expect(await other.links().verify(earlier)).toMatchObject(parties);
      const later = await other.links().create(parties.cancellable, 'user:1');

      expect(await one.links().consume(later)).toMatchObject(parties);
      expect([await stateOf(one.links(), earlier), await stateOf(other.links(), later)]).toEqual([
        'revoked',
        'consumed',
      ]);
    });

    test('a login is rotated by both at once, and a reuse ends it for both', async () => {
      const subject = unique('user');
      const pair = await one.auth().issuePair(subject, { name: 'laptop', abilities: ['posts:read'] });
      const who = { subject, name: 'laptop', abilities: ['posts:read'], group: pair.group };
      expect(await other.auth().authenticate(pair.accessToken)).toMatchObject(who);

      const next = await other.auth().rotate(pair.refreshToken);
      expect(await one.auth().rotate(pair.refreshToken)).toEqual(next);
      const pairs = await times(20, (index) => either(index).auth().rotate(next.refreshToken));
      expect(pairs).toEqual(Array(20).fill(pairs[0]));
      expect(await one.auth().authenticate(pairs[0].accessToken)).toMatchObject(who);
      expect([await one.auth().list(subject), await other.auth().list(subject)]).toMatchObject([[who], [who]]);

      await setClocks(2 * MINUTE);
      expect(await outcomeOf(one.auth().rotate(pair.refreshToken))).toBe('reused');
      expect(await other.auth().authenticate(pairs[0].accessToken)).toBeNull();
    });

    test('an API token is accepted, and a logout everywhere ends it with the logins', async () => {
      const subject = unique('user');
      const [key, pair] = [await one.auth().issue(subject), await one.auth().issuePair(subject)];
      expect(await other.auth().authenticate(key, { type: 'api' })).toMatchObject({ subject });

      await other.auth().revokeAll(subject);
      expect(await one.auth().authenticate(key, { type: 'api' })).toBeNull();
      expect(await one.auth().authenticate(pair.accessToken)).toBeNull();
      expect(await outcomeOf(one.auth().rotate(pair.refreshToken))).not.toBe('granted');
    });

    test('the release honours update() and a refund by actor, and actors() shows its spends', async () => {
      const resource = unique('party');
      const { id } = await one.invites().tries(3).about(resource);
      await release.invites().consume(id, { by: 'ann' });
      await release.invites().consume(id, { by: 'bob', amount: 2 });
      expect((await today.invites().actors(id)).sort()).toEqual(['ann', 'bob']);
      expect(await today.tokens().list({ resource, status: 'all' })).toMatchObject([{ status: 'consumed' }]);

      await today.invites().update(id, { addTries: 2, until: '1h' });
      expect(await today.invites().refund(id, { by: 'ann' })).toBe(true);
      await setClocks(30 * MINUTE);
      expect(await release.invites().list({ resource })).toMatchObject([{ tries: 3 }]);
      expect(await stateOf(release.invites(), id, { by: 'bob' })).toBe('already_used');
      expect((await release.invites().consume(id, { by: 'ann' })).tries).toBe(2);

      await today.invites().update(id, { until: '1m' });
      await setClocks(32 * MINUTE);
      expect(await stateOf(release.invites(), id)).toBe('expired');
    });

    test('tries that are added while the release spends are all granted, and no more', async () => {
      const { id } = await one.invites().tries(10);
      const spend = () => outcomeOf(release.invites().consumeOrFail(id));
      const [during] = await Promise.all([
        times(40, spend),
        times(20, () => today.invites().update(id, { addTries: 1 })),
      ]);

      expect(countsOf([...during, ...(await times(40, spend))])).toEqual({ granted: 30, consumed: 50 });
    });

    test('links that are kept and extended work in the release, and a use by either counts today', async () => {
      const keeping = today.links({ keepEarlier: true });
      for (const user of [keeping, release.links()]) {
        const booking = unique('booking');
        await setClocks(0);
        const links = [await one.links().create(booking, 'ann', '1m'), await keeping.create(booking, 'ann', '1m')];
        expect(await keeping.of(booking).extend('1h')).toBe(2);
        await setClocks(30 * MINUTE);
        for (const plain of links) expect(await stateOf(release.links(), plain)).toBe('good');

        await user.consumeOrFail(links[1]);
        expect(await outcomeOf(keeping.consumeOrFail(links[0]))).toBe('consumed');
        if (user === keeping) expect(await stateOf(release.links(), links[0])).toBe('consumed');
      }
    });

    test("the release serves a login that was made with today's options", async () => {
      const [subject, modern] = [unique('user'), today.auth({ rotation: 'forgiving', trackUse: '5m' })];
      let pair = await modern.issuePair(subject, { name: 'phone', refresh: '30d' });
      for (const auth of [modern, release.auth(), modern, release.auth()]) {
        await setClocks(pair.accessExpiresAt - Date.now());
        pair = await auth.rotate(pair.refreshToken);
        for (const reader of [modern, release.auth()]) {
          expect(await reader.authenticate(pair.accessToken)).toMatchObject({ subject, name: 'phone' });
          expect(await reader.list(subject)).toMatchObject([{ name: 'phone' }]);
        }
      }
      await release.auth().revokeGroup(pair.group);
      expect(await modern.authenticate(pair.accessToken)).toBeNull();
    });

    test("of refunds by name that race, one gives the try back, and each sees the other's update", async () => {
      const { id } = await one.invites().tries(3);
      await one.invites().consume(id, { by: 'ann' });
      const refunds = await times(20, (index) => either(index).invites().refund(id, { by: 'ann' }));
      expect(countsOf(refunds)).toEqual({ true: 1, false: 19 });

      await other.invites().consume(id, { by: 'bob' });
      await one.invites().update(id, { addTries: 2 });
      expect(await one.invites().actors(id)).toEqual(['bob']);
      expect(await one.invites().refund(id, { by: 'bob' })).toBe(true);
      expect((await other.invites().find(id)).tries).toBe(5);
    });

    test('guesses at a code share one limit, and the code works once', async () => {
      const subject = unique('user');
      const { code } = await one.codes().issue(subject, PAYLOAD);
      const wrong = code === '000000' ? '111111' : '000000';
      const guesses = await times(20, (index) => either(index).codes().verify(subject, wrong));
      expect(countsOf(guesses.map(({ reason }) => reason))).toEqual({ wrong: 5, locked: 15 });

      await other.codes().unlock(subject);
      expect(await other.codes().verify(subject, code)).toEqual({ ok: true, payload: PAYLOAD });
      expect(await one.codes().verify(subject, code)).toMatchObject({ reason: 'not_found' });
    });

    test('a reply that one lost is forgiven by the other', async () => {
      const [losing, forgiving] = [one, other].map((app) => app.auth({ rotation: 'forgiving' }));
      const pair = await losing.issuePair(unique('user'));
      await setClocks(2 * MINUTE);
      const lost = await losing.rotate(pair.refreshToken);
      await setClocks(4 * MINUTE);
      const fresh = await forgiving.rotate(pair.refreshToken);

      expect(await losing.authenticate(fresh.accessToken)).toMatchObject({ group: pair.group });
      expect(await outcomeOf(losing.rotate(lost.refreshToken))).toBe('reused');
    });
  });
});
