// A million rows, and the plan of every statement that the store sends for each call.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';
import pg from 'pg';
import { postgresSchema, postgresStore } from 'token-action/stores/postgres';
import { sqliteSchema, sqliteStore } from 'token-action/stores/sqlite';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPostgres } from '../support/postgres-server.js';
import { temporaryFolder } from '../support/processes.js';
import { tokensOn } from '../support/sql-databases.js';

const NOW = Date.UTC(2030, 0, 1);
const [HOUR, DAY] = [3_600_000, 86_400_000];
const BATCH = 500;
const POLL = '1300001';

const among = (first, last) => `key > 'token-action:${1e6 + first}' AND key <= 'token-action:${1e6 + last}'`;

/**
 * Each subject has four tokens. The sale has 200,000 that await pruning and 1,200 that live. The earliest of the dead
 * are forgotten one a millisecond, so that a clock decides how many a prune takes. Every tenth token has an actor.
 * The poll has 5,000 of them, and 5,000 more tokens share one expiry.
 */
const FILL = `
  WITH RECURSIVE numbers (n) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < 1000000),
    timed AS (SELECT n, n + CASE WHEN n <= 200000 THEN ${NOW - 3 * DAY} ELSE ${NOW + HOUR} END AS expiry FROM numbers)
  INSERT INTO token_action (key, format, prefix, handle, tries, created_at, expires_at, retention, forget_at, scope,
    subject, resource, rank, payload)
  SELECT 'token-action:' || (1000000 + n), 1, 'token-action', 'h' || n, 3, 0, expiry, ${DAY}, expiry + ${DAY}, 'token-action:',
    'user:' || (n / 4), CASE WHEN n <= 201200 THEN 'sale' ELSE 'party:' || (n / 10) END, 0, 'null' FROM timed;
  INSERT INTO token_action_actors (key, actor) SELECT key, 'bob' FROM token_action WHERE key LIKE '%0';
  INSERT INTO token_action_actors (key, actor) SELECT 'token-action:${POLL}', handle FROM token_action WHERE ${among(0, 5000)};
  UPDATE token_action SET resource = 'batch', expires_at = ${NOW + HOUR} WHERE ${among(900_000, 905_000)}`;

const isAboutTokens = (text) =>
  /^(SELECT|INSERT|UPDATE|DELETE|WITH)/.test(text) && !/_schema|to_regclass|sqlite_master/.test(text);

async function onSqlite(Database, note) {
  const folder = temporaryFolder();
  const path = join(folder, 'tokens.db');
  const handle = new Database(path);
  handle.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; ${sqliteSchema()}`);

  function explain(text, values) {
    // libsql leaves an EXPLAIN running, and its connection unable to commit.
    const planner = new Database(path);
    const steps = planner.prepare(`EXPLAIN QUERY PLAN ${text}`).all(...values);
    planner.close();
    const details = steps.map(({ detail }) => detail);
    // A search by the key alone may be repeated, but any other has to use each column that narrows it.
    const narrow =
      /\((key=\?( AND actor[=><]\?)*|key>\? AND key<\?|handle=\?|prefix=\? AND forget_at[<>]\?|.* AND scope=\? AND .*>.*)\)$/;
    // A sort under a LIMIT reads all that matches, for every page.
    const isWasteful = (detail) =>
      /^SCAN token_action/.test(detail) ||
      (/TEMP B-TREE/.test(detail) && /LIMIT/.test(text)) ||
      (/^SEARCH token_action/.test(detail) && !narrow.test(detail));
    return {
      indexes: details.flatMap((detail) => /INDEX token_action_(\w+)|PRIMARY (KEY)/.exec(detail)?.slice(1) ?? []),
      waste: details.filter(isWasteful),
    };
  }

  function prepare(text) {
    const statement = handle.prepare(text);
    const noted =
      (how) =>
      (...values) => {
        if (isAboutTokens(text)) note({ text, ...explain(text, values) });
        return statement[how](...values);
      };
    return { all: noted('all'), run: noted('run') };
  }

  return {
    store: sqliteStore({ prepare, exec: (text) => handle.exec(text) }),
    // Only outside a transaction do spends share a statement.
    sharing: sqliteStore({ prepare, exec: (text) => handle.exec(text), inTransaction: false }),
    run: (text) => handle.exec(text),
    rows: (text) => handle.prepare(text).all(),
    close() {
      handle.close();
      rmSync(folder, { recursive: true });
    },
  };
}

const nodesOf = (node) => [node, ...(node.Plans ?? []).flatMap(nodesOf)];

async function onPostgres(note) {
  const server = await startPostgres({ fsync: 'off', autovacuum: 'off', shared_buffers: '256MB', max_wal_size: '4GB' });
  const client = new pg.Client(server.url);
  await client.connect();
  await client.query(postgresSchema());

  /** Runs the statement and takes it back, to count the rows that each step really went through. */
  async function explain(text, values) {
    await client.query('SAVEPOINT plan');
    const { rows } = await client.query(`EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ${text}`, values);
    await client.query('ROLLBACK TO plan');
    const nodes = nodesOf(rows[0]['QUERY PLAN'][0].Plan);
    const seen = (node) => (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'];
    return {
      indexes: nodes.map((node) =>
        node['Index Name']?.replace(/^token_action_(.*pkey)?/, (_, key) => (key ? 'KEY' : '')),
      ),
      waste: nodes
        .filter((node) => node['Node Type'] === 'Seq Scan' || seen(node) > 3 * BATCH)
        .map((node) => `${node['Node Type']} ${node['Index Name'] ?? ''} through ${seen(node)} rows`),
    };
  }

  async function query(text, values) {
    if (isAboutTokens(text)) note({ text, ...(await explain(text, values)) });
    return client.query(text, values);
  }

  return {
    store: postgresStore({ query }),
    run: (text) => client.query(text),
    rows: async (text) => (await client.query(text)).rows,
    close: () => client.end().finally(() => server.stop()),
  };
}

async function count(iterable, most = Infinity) {
  let seen = 0;
  for await (const _ of iterable) if (++seen === most) break;
  return seen;
}

// Each SQLite has a planner of its own age. Node 20 tests that of libsql, and later versions their own.
const Sqlite = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? Libsql;

describe.each([
  ['SQLite', (note) => onSqlite(Sqlite, note)],
  ['Postgres', onPostgres],
])('%s at a million rows', (_, open) => {
  let database;
  let plans = [];

  beforeAll(async () => {
    database = await open((plan) => plans.push(plan));
    await database.run(FILL);
  }, 300_000);
  afterAll(() => database?.close());

  /** Gives the indexes that the work used, and leaves the rows as they were. */
  async function indexesFor(work, now = NOW) {
    plans = [];
    await database.run('BEGIN');
    try {
      await work(tokensOn(database.store, { clock: () => now }));
    } finally {
      await database.run('ROLLBACK');
    }
    expect(plans.filter(({ waste }) => waste.length > 0).slice(0, 1)).toEqual([]);
    return [...new Set(plans.flatMap(({ indexes }) => indexes).filter(Boolean))].sort();
  }

  describe.each([
    ['with no statistics', 'SELECT 1'],
    ['after ANALYZE', 'ANALYZE'],
  ])('%s', (_, statement) => {
    beforeAll(() => database.run(statement));

    test('every call on one token goes by its key', async () => {
      const indexes = await indexesFor(async (tokens) => {
        const { id } = await tokens.tries(3).for('ann').about('sale');
        expect(await tokens.find(id, { resource: 'sale' })).not.toBeNull();
        for (const options of [
          {},
          { by: 'bob' },
          { subject: 'ann' },
          { subject: 'ann', resource: 'sale', by: 'eve' },
        ]) {
          expect(await (await tokens.consumeOrFail(id, options)).refund()).toBe(true);
        }
        expect(await tokens.consume(id, { amount: 4, by: 'bob', resource: 'sale' })).toBeNull();
        await expect(tokens.as(id).create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
        expect([await tokens.extend(id, '2h'), await tokens.revoke(id), await tokens.destroy(id)]).not.toContain(false);
      });

      expect(indexes).toEqual(['KEY']);
    });

    test('spends that are made together go by their keys', async () => {
      const indexes = await indexesFor(async (tokens) => {
        const sharing = tokens.store(database.sharing ?? database.store);
        const { id } = await tokens.about('sale');
        const ids = [id, '1000500', '1300000', '1300001'];
        const spent = await Promise.all(ids.map((one) => sharing.consume(one)));
        expect(spent.map((token) => token?.tries)).toEqual([0, undefined, 2, 2]);
      });

      expect(indexes).toEqual(['KEY']);
    });

    test('named spends, holds and refunds go by the key, however many entries their token has', async () => {
      const indexes = await indexesFor(async (tokens) => {
        const order = { spendKey: 'order-1', by: 'ann' };
        expect((await tokens.hold(POLL, { ...order, until: '5m' })).ok).toBe(true);
        expect(await (await tokens.consumeOrFail(POLL, order)).refund()).toBe(true);
        await tokens.consumeOrFail(POLL, order);
        expect(await tokens.refund(POLL, { spendKey: 'order-1' })).toBe(true);
        expect(await tokens.update(POLL, { paused: true })).toMatchObject({ paused: true });
      });

      expect(indexes).toEqual(['KEY']);
    });

    test.each([
      ['the entries of a token are read', (tokens) => count(tokens.spends(POLL)), 5000],
      ['a token with many entries is destroyed', (tokens) => tokens.destroy(POLL), true],
      ['all tokens are scanned', (tokens) => count(tokens.scan(), 1200), 1200],
    ])('%s in bounded steps', async (_, work, result) => {
      expect(await indexesFor(async (tokens) => expect(await work(tokens)).toBe(result))).toEqual(['KEY']);
      expect(plans.length).toBeGreaterThan(2);
    });

    test('a handle is found by its index, in a campaign of any size', async () => {
      const filter = { resource: 'batch', handle: 'h904000' };
      const finding = async (tokens) => expect(await tokens.list(filter)).toHaveLength(1);

      // The holds and the tally of each token that is found are read by key.
      expect(await indexesFor(finding)).toEqual(['KEY', 'handle']);
    });

    test.each([
      [{ resource: 'batch' }, 5000, 'resource'],
      [{ subject: 'user:100000' }, 4, 'subject'],
      [{ resource: 'party:50000' }, 10, 'resource'],
      [{ resource: 'sale' }, 1200, 'resource'],
      [{ subject: 'user:50100', resource: 'sale' }, 4, 'pair|subject'],
    ])('list and revokeAll of %j go through its %i live tokens alone', async (query, count, index) => {
      const expected = expect.stringMatching(index);
      const listing = async (tokens) => expect(await tokens.list(query)).toHaveLength(count);
      const revoking = async (tokens) => expect(await tokens.revokeAll(query)).toBe(count);

      expect(await indexesFor(listing)).toEqual(['KEY', expected]);
      expect(await indexesFor(revoking)).toEqual(['KEY', expected]);
    });

    test('prune goes by the time of forgetting, a batch of entries and then of tokens', async () => {
      const pruning = async (tokens) => expect(await tokens.prune()).toBe(20_100);

      expect(await indexesFor(pruning, NOW - 2 * DAY + 20_100)).toEqual(['KEY', 'forget']);
      // The last statement looks for tokens with lapsed holds.
      expect(plans).toHaveLength(2 * Math.ceil(20_100 / BATCH) + 1);
    });

    test('a prune with nothing to do goes through no rows', async () => {
      const pruning = async (tokens) => expect(await tokens.prune()).toBe(0);

      expect(await indexesFor(pruning, NOW - 2 * DAY)).toContain('forget');
    });
  });
});
