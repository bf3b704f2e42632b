// Named spends, holds and terms beside the last release, which knows none of them.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import KeyvPostgres from '@keyv/postgres';
import KeyvRedis from '@keyv/redis';
import { Redis } from 'ioredis';
import { Keyv } from 'keyv';
import Libsql from 'libsql';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ENTRY_POINTS } from '../formats/sample-tokens.js';
import { forThisTest } from '../support/for-this-test.js';
import { queryOnce, quietPool, startPostgres } from '../support/postgres-server.js';
import { ROOT, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { buildRelease, loadFrom, RELEASES } from './build.js';

let built;
let [released, current] = [];
beforeAll(async () => {
  built = await buildRelease(RELEASES['0.2.0']);
  const names = [...ENTRY_POINTS, 'token-action/stores/memory'];
  [released, current] = [await built.load(...names), await loadFrom(ROOT, ...names)];
}, 300_000);
afterAll(() => built?.stop());

const tokensOn = (library, store) => library.createTokens({ store, until: '7d', timeout: '50s' });

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

const onServer = (start, connect) => async () => {
  const server = await start();
  const { storeOf, close } = connect(server.url);
  return { storeOf, stop: () => close().then(server.stop) };
};

const onKeyv = (adapter) => {
  const keyv = new Keyv(adapter);
  return { storeOf: ({ keyvStore }) => keyvStore(keyv), close: async () => keyv.disconnect() };
};

function sqliteFile() {
  const folder = temporaryFolder();
  const database = new Libsql(join(folder, 'tokens.db'));
  database.exec('PRAGMA synchronous = OFF');
  const stop = () => database.close() && rmSync(folder, { recursive: true });
  return { storeOf: ({ sqliteStore }) => sqliteStore(database), stop, database };
}

const BACKENDS = {
  Redis: onServer(startRedis, (url) => {
    const client = new Redis(url);
    return { storeOf: ({ redisStore }) => redisStore(client), close: () => client.quit() };
  }),
  Postgres: onServer(startPostgres, (connectionString) => {
    const pool = quietPool({ connectionString });
    return { storeOf: ({ postgresStore }) => postgresStore(pool), close: () => pool.end() };
  }),
  SQLite: sqliteFile,
  'Keyv on a Map': () => onKeyv(new Map()),
  'Keyv on Redis': onServer(startRedis, (url) => onKeyv(new KeyvRedis(url))),
  'Keyv on Postgres': onServer(startPostgres, (uri) => onKeyv(new KeyvPostgres({ uri }))),
};

/** Each gives a token something that the release would not honour. */
const FEATURES = {
  'a named spend': (tokens, id) => tokens.consumeOrFail(id, { spendKey: 'order-1' }),
  'a hold': (tokens, id) => tokens.hold(id, { spendKey: 'order-1', until: '1h' }),
  'a pause': (tokens, id) => tokens.update(id, { paused: true }),
  'a start that is added': (tokens, id) => tokens.update(id, { from: '1h' }),
  'a start': (tokens, id) => tokens.destroy(id).then(() => tokens.as(id).tries(3).from('1h')),
  'a limit for each actor': (tokens, id) => tokens.destroy(id).then(() => tokens.as(id).tries(3).perActor(1)),
};

describe.each(Object.keys(BACKENDS))('on %s', (name) => {
  let [backend, release, today] = [];
  beforeAll(async () => {
    backend = await BACKENDS[name]();
    [release, today] = [released, current].map((library) => tokensOn(library, backend.storeOf(library)));
    await release.create();
  });
  afterAll(() => backend.stop?.());

  describe.each(['the release', 'today'])('a token that %s made', (maker) => {
    const turns = () => (maker === 'today' ? [today, release] : [release, today]);

    test('under a chosen id is listed, spent by actors and refunded by both', async () => {
      const [[one, other], id, resource] = [turns(), `CAFÉ_5 ${maker}`, `menu of ${maker}`];
      const { handle } = await one.as(id).tries(10).about(resource).with('latte');
      await one.consumeOrFail(id, { by: 'ann', amount: 3 });
      await other.consumeOrFail(id, { by: 'bob', amount: 2, resource });

      for (const tokens of [one, other]) {
        expect(await tokens.list({ resource })).toMatchObject([{ handle, tries: 5, payload: 'latte' }]);
        expect((await all(tokens.actors(id))).sort()).toEqual(['ann', 'bob']);
        await expect(tokens.as(id).create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
      }
      expect(await other.refund(id, { by: 'ann', amount: 3 })).toBe(true);
      expect(await one.refund(id, { by: 'bob', amount: 2 })).toBe(true);
      expect(await other.update(id, { addTries: 1, until: '8d' })).toMatchObject({ tries: 11 });
      expect(await other.revokeAll({ resource })).toBe(1);
      expect((await one.check(id)).reason).toBe('revoked');
      expect(await other.destroy(id)).toBe(true);
      expect((await one.as(id).about(resource)).tries).toBe(1);
    });

    test("takes votes from both, and each refunds its own and the other's", async () => {
      const [one, other] = turns();
      const { id } = await one.tries(10);
      const votes = [];
      for (const [index, tokens] of [one, one, other, other, one].entries())
        votes.push(await tokens.consumeOrFail(id, { by: `voter ${index}` }));

      for (const tokens of [one, other])
        expect((await tokens.check(id, { by: 'voter 1' })).reason).toBe('already_used');
      expect([await votes[0].refund(), await votes[2].refund()]).toEqual([true, true]);
      expect([await other.refund(id, { by: 'voter 1' }), await one.refund(id, { by: 'voter 3' })]).toEqual([
        true,
        true,
      ]);
      expect([await votes[1].refund(), await votes[3].refund()]).toEqual([false, false]);
      expect([await all(one.actors(id)), (await other.find(id)).tries]).toEqual([['voter 4'], 9]);
    });

    test('loses no refund after the release has refunded an earlier voter by name', async () => {
      const { id } = await turns()[0].tries(20);
      await today.consumeOrFail(id, { by: 'ann' });
      const bo = await today.consumeOrFail(id, { by: 'bo' });
      await today.consumeOrFail(id, { by: 'cy' });
      await release.consumeOrFail(id, { by: 'di', amount: 3 });
      const ed = await release.consumeOrFail(id, { by: 'ed' });
      for (const by of ['ann', 'cy']) await release.refund(id, { by });

      expect([await today.refund(id, { by: 'di', amount: 3 }), await ed.refund(), await bo.refund()]).toEqual([
        true,
        true,
        true,
      ]);
      expect((await today.find(id)).tries).toBe(20);
    });

    test('stays usable by both after named calls that change nothing', async () => {
      const { id } = await turns()[0].tries(2);
      await today.check(id, { spendKey: 'order-1', by: 'ann' });
      await today.hold(id, { spendKey: 'order-1', by: 'ann', amount: 3, until: '1h' });
      await today.refund(id, { spendKey: 'order-1' });
      await all(today.spends(id));

      expect((await release.consumeOrFail(id)).tries).toBe(1);
    });
  });

  test.each(Object.keys(FEATURES))('a token with %s is an error in the release, and is left as it is', async (what) => {
    const { id } = await release.as(what).tries(3);
    const inHand = await release.consumeOrFail(id);
    await FEATURES[what](today, id);
    const before = await today.check(id);

    for (const call of [
      () => release.consume(id),
      () => release.consume(id, { by: 'eve' }),
      () => release.find(id),
      () => release.update(id, { addTries: 1 }),
    ]) {
      await expect(call()).rejects.toMatchObject({
        name: 'TokenStoreError',
        message: expect.stringMatching(/Upgrade/),
      });
    }
    await Promise.allSettled([inHand.refund(), release.as(id).tries(9).create()]);

    expect(await today.check(id)).toEqual(before);
  });

  test('the release does not pass over such a token in silence when it revokes', async () => {
    const { id } = await today.for('ann').perActor(1);

    for (const call of [() => release.revokeAll({ subject: 'ann' }), () => release.revoke(id)]) {
      const failed = await call().then(
        () => false,
        () => true,
      );
      expect(failed || (await today.check(id)).reason === 'revoked').toBe(true);
    }
  });
});

describe('tables that the release made', () => {
  async function useEveryFeature(tokens) {
    for (const [id, add] of Object.entries(FEATURES)) {
      await tokens.as(id).tries(3);
      await add(tokens, id);
    }
    const { id, handle } = await tokens.as('CAFÉ_5').tries(5).perActor(3).about('menu');
    const order = { spendKey: 'order-1', by: 'ann', amount: 3 };
    await tokens.hold(id, { ...order, until: '1h' });
    await tokens.consumeOrFail(id, { ...order, note: 'paid' });
    await tokens.refund(id, { spendKey: 'order-1', amount: 1 });

    expect(await all(tokens.spends(id))).toMatchObject([{ by: 'ann', amount: 2, note: 'paid' }]);
    expect(await tokens.list({ resource: 'menu', handle, ids: true })).toMatchObject([{ id, tries: 3 }]);
    expect([await tokens.destroy(id), await tokens.prune(), (await all(tokens.scan())).length]).toEqual([true, 0, 6]);
  }
  const indexAdvice = async (tokens) =>
    (await tokens.diagnose()).flatMap((line) => /Run: (.*_handle.*)/.exec(line)?.[1] ?? []);

  test('serve every feature on Postgres, to a role that may not alter them', async () => {
    const { url } = await forThisTest(startPostgres());
    await queryOnce(
      url,
      `${released.postgresSchema()} CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
      GRANT SELECT, INSERT, UPDATE, DELETE ON token_action, token_action_actors TO app;
      GRANT SELECT ON token_action_schema TO app`,
    );
    const tokens = await forThisTest(tokensOn(current, Object.assign(new URL(url), { username: 'app' }).href));

    await useEveryFeature(tokens);
    const advice = await indexAdvice(tokens);
    expect(advice).toHaveLength(1);
    await queryOnce(url, advice[0]);
    expect(await indexAdvice(tokens)).toEqual([]);
  });

  test('serve every feature on SQLite, and stay as they are', async () => {
    const { database, storeOf } = await forThisTest(sqliteFile());
    database.exec(released.sqliteSchema());
    const schema = () => database.prepare('SELECT sql FROM sqlite_master').all();
    const [before, tokens] = [schema(), tokensOn(current, storeOf(current))];

    await useEveryFeature(tokens);
    expect(schema()).toEqual(before);
    database.exec((await indexAdvice(tokens))[0]);
    expect(await indexAdvice(tokens)).toEqual([]);
  });
});

describe('a store that was written for the release', () => {
  const open = () => tokensOn(current, { ...released.memoryStore() });

  test('serves all that it did', async () => {
    const tokens = open();
    const { id } = await tokens.as('CAFÉ_5').tries(5).about('menu');
    expect(await (await tokens.consumeOrFail(id, 2)).refund()).toBe(true);
    await tokens.consumeOrFail(id, { by: 'ann' });

    expect([(await tokens.check(id, { by: 'ann' })).reason, await all(tokens.actors(id))]).toEqual([
      'already_used',
      ['ann'],
    ]);
    expect([await tokens.refund(id, { by: 'ann' }), await tokens.refund(id, { by: 'ann' })]).toEqual([true, false]);
    expect(await tokens.update(id, { addTries: 1, until: '8d' })).toMatchObject({ tries: 6 });
    expect([await tokens.extend(id, '9d'), await tokens.revokeAll({ resource: 'menu' })]).toEqual([true, 1]);

    const auth = current.createAuth(tokens);
    const { accessToken } = await auth.rotate((await auth.issuePair('ann')).refreshToken);
    expect((await auth.authenticate(accessToken)).subject).toBe('ann');
  });

  const LACKING = {
    ...FEATURES,
    'a check under a key': (tokens, id) => tokens.check(id, { spendKey: 'order-1' }),
    'a refund by key': (tokens, id) => tokens.refund(id, { spendKey: 'order-1' }),
    'a new payload': (tokens, id) => tokens.update(id, { payload: 1 }),
    'no expiry': (tokens, id) => tokens.update(id, { forever: true }),
    'a number of tries': (tokens, id) => tokens.update(id, { tries: 1 }),
    'fewer tries': (tokens, id) => tokens.update(id, { addTries: -1 }),
    'the spends': (tokens, id) => all(tokens.spends(id)),
    'a scan': (tokens) => all(tokens.scan()),
  };

  test.each(Object.keys(LACKING))('is a TypeError that names what it lacks, when asked for %s', async (what) => {
    const tokens = open();
    const { id } = await tokens.tries(3);

    await expect(LACKING[what](tokens, id)).rejects.toMatchObject({
      name: 'TypeError',
      message: expect.stringMatching(/has no (change|entries|scan)\(\)/),
    });
  });
});
