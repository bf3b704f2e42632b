// Runs on MariaDB. test/versions/run.js runs this file on MySQL too.

import { inspect } from 'node:util';
import callbacks from 'mysql2';
import mysql from 'mysql2/promise';
import { memoryStore } from 'token-action/stores/memory';
import { mysqlSchema, mysqlStore } from 'token-action/stores/mysql';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { runSamples, samplesOf } from '../support/guides.js';
import { lossyProxy } from '../support/lossy-proxy.js';
import { startEither } from '../support/mariadb-server.js';
import { all, countsOf, errorOf, times } from '../support/observe.js';
import { spendJustBeforeHoldLapses } from '../support/shared-loads.js';
import { emptyMysql, isWaiting, tokensOn } from '../support/sql-databases.js';
import { testTransactions } from '../support/sql-transaction-rules.js';
import { testRaces } from './race.js';

let server;
let certificates;
beforeAll(async () => {
  certificates = await makeCertificates();
  const { cert, key } = certificates.server;
  server = await startEither(['--innodb-flush-log-at-trx-commit=2', `--ssl-cert=${cert}`, `--ssl-key=${key}`]);
});
afterAll(async () => {
  await server?.stop();
  certificates?.remove();
});

function poolOn(config) {
  const pool = mysql.createPool({ uri: server.url, ...config });
  onTestFinished(() => pool.end());
  return pool;
}

async function withTable() {
  const database = await emptyMysql(server.url);
  await database.admin.run(mysqlSchema());
  return database;
}

/** `tokens` uses a pool. `app` and `rival` are connections, and each has its own view of the tokens in `tokens`. */
async function setUp(options) {
  const { admin, connect } = await withTable();
  const tokens = tokensOn(server.url, options);
  const [app, rival] = await times(2, async () => {
    const connection = await connect();
    return { ...connection, tokens: tokens.store(connection.store()) };
  });
  return { tokens, admin, app, rival };
}

const reasonOf = (call) => call.then(({ reason = 'granted' }) => reason);
const ENTRIES = "SELECT * FROM token_action WHERE name <> ''";

describe('the rules of every transaction', () =>
  testTransactions(withTable, { entries: ENTRIES, rollsBackTables: false }));

describe('races across processes', () =>
  testRaces(async () => {
    const connection = await mysql.createConnection(server.url);
    await connection.query('DROP TABLE IF EXISTS token_action');
    await connection.end();
    return { url: server.url.replace('mysql:', 'mariadb:'), stop() {} };
  }, 'url'));

describe('under REPEATABLE READ, after the transaction has read the token', () => {
  const order = { spendKey: 'order-1', by: 'ann' };

  test.each([
    ['consumed', (tokens, id) => tokens.consume(id, 2)],
    ['revoked', (tokens, id) => tokens.revoke(id)],
    ['paused', (tokens, id) => tokens.update(id, { paused: true })],
    ['already_used', (tokens, id) => tokens.consume(id, { by: 'ann' })],
    ['repeated', (tokens, id) => tokens.consume(id, order)],
    ['held', (tokens, id) => tokens.hold(id, { spendKey: 'order-2', amount: 2, until: '5m' })],
    ['not_found', (tokens, id) => tokens.destroy(id)],
    ['granted', (tokens, id) => tokens.consume(id)],
  ])('a spend sees a later commit, and is %s', async (reason, change) => {
    const { tokens, app } = await setUp();
    const { id } = await tokens.tries(2);
    await app.run('BEGIN');
    expect(await reasonOf(app.tokens.check(id, order))).toBe('granted');
    await change(tokens, id);

    expect(await reasonOf(app.tokens.spend(id, order))).toBe(reason);
  });

  test('revokeAll() and replacing() find a token that is newer than the snapshot', async () => {
    const { tokens, app } = await setUp();
    await app.run('BEGIN');
    await app.tokens.find('nothing');
    const [anns, bobs] = [await tokens.for('ann'), await tokens.for('bob')];

    expect(await app.tokens.revokeAll({ subject: 'ann' })).toBe(1);
    const replacement = await app.tokens.for('bob').replacing();
    await app.run('COMMIT');

    expect(await Promise.all([anns, bobs, replacement].map(({ id }) => reasonOf(tokens.check(id))))).toEqual([
      'revoked',
      'revoked',
      'granted',
    ]);
  });

  test.each(['REPEATABLE READ', 'READ COMMITTED'])('racing transactions get exactly the tries (%s)', async (level) => {
    const { tokens } = await setUp();
    const [pool, { id }] = [poolOn(), await tokens.tries(25)];

    const reasons = await times(60, async (buyer) => {
      const connection = await pool.getConnection();
      const view = tokens.store(mysqlStore(connection));
      await connection.query(`SET TRANSACTION ISOLATION LEVEL ${level}`);
      await connection.beginTransaction();
      await view.find(id);
      const reason = await reasonOf(view.spend(id, { spendKey: `order-${buyer % 30}` }));
      await connection.commit();
      connection.release();
      return reason;
    });

    expect(countsOf(reasons)).toEqual({ granted: 25, repeated: 25, consumed: 10 });
  });
});

test('of racing creations under the id of a forgotten token, exactly one succeeds', async () => {
  await withTable();
  const pool = poolOn().on('connection', (each) =>
    each.query('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED'),
  );

  for (let round = 1; round <= 5; round++) {
    const later = tokensOn(mysqlStore(pool), { clock: () => Date.now() + round * 7 * 86_400_000 });
    const codes = await times(10, () =>
      later
        .as('coupon')
        .create()
        .then(
          () => 'created',
          ({ code }) => code,
        ),
    );

    expect(countsOf(codes)).toEqual({ created: 1, ERR_TOKEN_EXISTS: 9 });
  }
});

test('a spend that shares its loads with later calls is decided at its own time', async () => {
  await withTable();
  await spendJustBeforeHoldLapses(mysqlStore(poolOn()));
});

describe('locks', () => {
  test('transactions on neighboring tokens do not wait for each other', async () => {
    const { tokens, app, rival } = await setUp();
    for (const id of ['a', 'b', 'c']) await tokens.as(id).tries(9);
    for (const { run } of [app, rival]) await run('BEGIN');

    for (const spendKey of ['order-1', 'order-2']) {
      for (const [view, id] of [
        [app.tokens, 'a'],
        [rival.tokens, 'b'],
        [tokens, 'c'],
      ]) {
        const hold = view.hold(id, { spendKey, by: spendKey, until: '5m' });
        expect(await isWaiting(hold.then(() => view.consumeOrFail(id, { spendKey, by: spendKey })))).toBe(false);
      }
    }
  });

  test('a locked token does not delay the spends that were sent with it', async () => {
    const { tokens, app } = await setUp();
    const [locked, ...others] = await tokens.tries(2).createMany(10);
    await app.run('BEGIN');
    await app.tokens.consumeOrFail(locked.id);

    const waiting = tokens.consumeOrFail(locked.id);
    expect(await Promise.all(others.map(({ id }) => tokens.consumeOrFail(id)))).toHaveLength(9);
    await app.run('COMMIT');

    expect((await waiting).tries).toBe(0);
  });

  test.each([{}, { spendKey: 'order-1' }])('a spend that times out behind a lock costs no try: %j', async (options) => {
    const { tokens, app } = await setUp();
    const { id } = await tokens.tries(5);
    await app.run('BEGIN');
    await app.tokens.consumeOrFail(id);

    const error = await errorOf(() => tokensOn(server.url, { timeout: '500ms' }).consume(id, options));
    await app.run('COMMIT');

    expect(error).toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'not_applied' });
    expect((await tokens.consumeOrFail(id)).tries).toBe(3);
  });

  test("the server's lock timeout is not_applied, and names no id", async () => {
    const { tokens, app, rival } = await setUp();
    const { id } = await tokens.tries(5);
    await app.run('BEGIN');
    await app.tokens.consumeOrFail(id);
    await rival.run('SET innodb_lock_wait_timeout = 1');

    const error = await errorOf(() => rival.tokens.revoke(id));

    expect(error).toMatchObject({ outcome: 'not_applied', cause: { code: 'ER_LOCK_WAIT_TIMEOUT' } });
    for (const text of [id, Buffer.from(id).toString('hex')]) expect(inspect(error, { depth: 9 })).not.toContain(text);
  });

  test('a deadlock is not_applied, and the calls behind it are not committed outside the transaction', async () => {
    const { tokens, app, rival } = await setUp();
    const [first, second, third, ...more] = await tokens.tries(5).createMany(9);
    for (const { run } of [app, rival]) await run('BEGIN');
    // InnoDB rolls back the transaction that has changed less.
    for (const { id } of [first, ...more]) await rival.tokens.consumeOrFail(id);
    await app.tokens.consumeOrFail(second.id);

    const failures = Promise.all([first, third].map(({ id }) => errorOf(() => app.tokens.consume(id))));
    expect(await isWaiting(failures)).toBe(true);
    await rival.tokens.consumeOrFail(second.id);
    await rival.run('COMMIT');

    const deadlock = { outcome: 'not_applied', cause: { code: 'ER_LOCK_DEADLOCK' } };
    expect(await failures).toMatchObject([deadlock, deadlock]);
    expect(await times(3, async (index) => (await tokens.find([first, second, third][index].id)).tries)).toEqual([
      4, 4, 5,
    ]);
  });
});

describe('text', () => {
  const TEXTS = ['resume', 'Resume', 'résumé', 'resume ', 'resume  ', '😀', '😁', "a'\\?:b", '한'.repeat(256)];

  test.each([
    ['a latin1 database', 'CHARACTER SET latin1', { charset: 'latin1' }],
    ['a collation that ignores case and accents', 'CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci', {}],
    [
      'driver options that change results',
      '',
      { rowsAsArray: true, nestTables: true, namedPlaceholders: true, typeCast: () => 1, flags: ['-FOUND_ROWS'] },
    ],
  ])('ids, actors and payloads are kept exactly with %s', async (_, database, config) => {
    await emptyMysql(server.url, database);
    const pool = poolOn(config).on('connection', (each) => each.query("SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES'"));
    const tokens = tokensOn(mysqlStore(pool));
    const payload = '😀'.repeat(65_000);
    const poll = await tokens.tries(20).with(payload);

    for (const text of TEXTS) {
      await tokens.as(text).for(text).with(text);
      expect((await tokens.consumeOrFail(poll.id, { by: text, spendKey: text })).payload).toBe(payload);
    }

    expect((await all(tokens.actors(poll.id))).sort()).toEqual(TEXTS.toSorted());
    for (const text of TEXTS) {
      expect(await tokens.list({ subject: text })).toMatchObject([{ payload: text }]);
      expect((await tokens.consumeOrFail(text)).payload).toBe(text);
    }
  });
});

describe('the table', () => {
  test("is created on a connection, but never inside the app's transaction", async () => {
    const app = await (await emptyMysql(server.url)).connect();
    const tokens = tokensOn(app.store({ table: 'coupons' }));
    await app.run('CREATE TABLE members (name TEXT)');
    await app.run('BEGIN');
    await app.run("INSERT INTO members VALUES ('ann')");

    const error = await errorOf(() => tokens.create());
    await app.run('ROLLBACK');

    expect(error).toMatchObject({ outcome: 'not_applied', message: expect.stringContaining('mysqlSchema()') });
    expect(await app.rows('SELECT * FROM members')).toEqual([]);
    await tokens.create();
    expect(await app.rows('SELECT handle FROM coupons')).toHaveLength(1);
  });

  test('from mysqlSchema() serves a user who may only read and change rows', async () => {
    const { admin } = await emptyMysql(server.url);
    await admin.run("CREATE USER shop@'127.0.0.1'");
    await admin.run("GRANT SELECT, INSERT, UPDATE, DELETE ON app.* TO shop@'127.0.0.1'");
    const tokens = tokensOn(server.url.replace('root', 'shop'));
    await expect(tokens.create()).rejects.toThrow(/denied.*mysqlSchema\(\)/);

    await admin.run(mysqlSchema());
    const { id } = await tokens.create();

    expect(await reasonOf(tokens.spend(id, { spendKey: 'order-1' }))).toBe('granted');
    expect(await tokens.destroy(id)).toBe(true);
  });

  test('keeps no row of a released hold, a refunded actor, or a destroyed token with many entries', async () => {
    const { tokens, admin } = await setUp();
    const { id } = await tokens.tries(3000);
    await tokens.hold(id, { spendKey: 'order-1', until: '5m' });
    await tokens.refund(id, { spendKey: 'order-1' });
    await (await tokens.consumeOrFail(id, { by: 'ann' })).refund();
    expect(await admin.rows(ENTRIES)).toEqual([]);

    await times(2500, (voter) => tokens.consumeOrFail(id, { by: `voter-${voter}` }));
    expect(await tokens.destroy(id)).toBe(true);
    expect(await admin.rows('SELECT * FROM token_action')).toEqual([]);
  });
});

test('a copy to MySQL and back keeps holds, spend keys, actors and ids', async () => {
  const [{ tokens }, source] = [await setUp(), tokensOn('memory')];
  const { id } = await source.about('sale').tries(10).perActor(3);
  await source.consumeOrFail(id, { spendKey: 'order-1', by: 'ann' });
  await source.hold(id, { spendKey: 'order-2', by: 'bob', amount: 2, until: '5m' });
  await source.revoke(await source.for('ann'));

  expect(await source.copyTo(mysqlStore(poolOn()))).toMatchObject({ copied: 2 });

  expect(await source.copyTo(mysqlStore(poolOn()), { dryRun: true })).toMatchObject({ same: 2, different: 0 });
  expect(await tokens.list({ resource: 'sale', ids: true })).toMatchObject([{ id, tries: 7, held: 2 }]);
  const back = memoryStore();
  await tokens.copyTo(back);
  expect(await source.copyTo(back, { dryRun: true })).toMatchObject({ same: 2, different: 0 });
});

test("the manual's transaction commits a spend only together with the member's row", async () => {
  const { tokens, admin } = await setUp();
  await admin.run('CREATE TABLE members (name VARCHAR(20) PRIMARY KEY)');
  const sample = samplesOf('docs/reference/stores.md').find(({ code }) => code.includes('mysqlStore('));
  const { accept } = await runSamples([sample], { invites: tokens });
  const [pool, { id }] = [poolOn(), await tokens.tries(2)];

  await accept(pool, id, 'ann');
  await expect(accept(pool, id, 'ann')).rejects.toThrow(/duplicate/i);
  const results = await Promise.allSettled(['bob', 'cy'].map((name) => accept(pool, id, name)));

  expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['ERR_TOKEN_CONSUMED']);
  expect(await admin.rows('SELECT * FROM members')).toHaveLength(2);
});

describe('connections', () => {
  test('a pool of the callback API works too, and anything else is refused', async () => {
    await emptyMysql(server.url);
    const pool = callbacks.createPool(server.url);
    onTestFinished(() => pool.promise().end());

    expect(await (await tokensOn(mysqlStore(pool)).create()).consume()).toBe(true);
    expect(() => mysqlStore(server.url)).toThrow(/takes a pool or a connection of mysql2/);
    expect(() => mysqlStore(pool, { table: 'a`b' })).toThrow(/table must be a name/);
    expect(() => mysqlSchema({ schema: 'app' })).toThrow(/no option "schema"/);
  });

  test('a pool with autocommit off grants nothing, because the spend would never be committed', async () => {
    const { tokens } = await setUp();
    const { id } = await tokens.create();
    const manual = tokensOn(mysqlStore(poolOn().on('connection', (each) => each.query('SET autocommit = 0'))));

    await expect(manual.consume(id)).rejects.toMatchObject({ outcome: 'not_applied', message: /autocommit off/ });
    expect(await reasonOf(tokens.spend(id))).toBe('granted');
  });

  test('the diagnosis names the settings that could lose a spend', async () => {
    const { tokens, admin } = await setUp();
    expect(await tokens.diagnose()).toContainEqual(expect.stringContaining('innodb_flush_log_at_trx_commit = 2'));

    for (const setting of ['innodb_flush_log_at_trx_commit', 'sync_binlog'])
      await admin.run(`SET GLOBAL ${setting} = 1`);
    const warnings = await tokens.diagnose();
    await admin.run('SET GLOBAL innodb_flush_log_at_trx_commit = 2, GLOBAL sync_binlog = 0');

    expect(warnings).toEqual([]);
  });

  test("a URL's TLS parameters are followed", async () => {
    await emptyMysql(server.url);
    const create = (query) => tokensOn(`${server.url.replace('127.0.0.1', 'localhost')}?${query}`).create();

    await expect(create(`sslmode=verify-full&sslrootcert=${certificates.ca.cert}`)).resolves.toBeDefined();
    await expect(create('sslmode=no-verify')).resolves.toBeDefined();
    for (const query of ['ssl-mode=REQUIRED', 'ssl=true', `sslrootcert=${certificates.otherCa.cert}`]) {
      await expect(create(query)).rejects.toThrow(/certificate.*sslrootcert=/);
    }
  });
});

describe('faults', () => {
  test.each([
    ['the load', /SELECT \*/, 'not_applied', 'granted'],
    ['the write', /INSERT INTO/, 'unknown', 'repeated'],
    ['the counts after the write', /SELECT @token_action/, 'unknown', 'repeated'],
  ])('a lost reply to %s has the right outcome, and a retry spends once', async (_, request, outcome, retried) => {
    const { tokens } = await setUp();
    const proxy = await forThisTest(lossyProxy(server.port));
    const distant = tokensOn(server.url.replace(server.port, proxy.port));
    const { id } = await tokens.tries(5);

    proxy.loseNextReply(request);
    await expect(distant.spend(id, { spendKey: 'order-1' })).rejects.toMatchObject({ outcome });

    expect(await reasonOf(distant.spend(id, { spendKey: 'order-1' }))).toBe(retried);
    expect((await tokens.find(id)).tries).toBe(4);
  });

  test('with torn requests and dropped replies, only a spend with an unknown outcome may cost a try', async () => {
    const { tokens } = await setUp();
    const proxy = await forThisTest(startFaultyProxy(server, { seed: 1, rate: 0.05 }));
    const [distant, made] = [tokensOn(proxy.url), await tokens.tries(100).createMany(8)];

    const counts = await times(made.length, async (index) => {
      const outcomes = [];
      for (let buyer = 0; buyer < 50; buyer++) {
        const spend = distant.spend(made[index].id, index % 2 ? { by: `buyer-${buyer}` } : {});
        outcomes.push(await reasonOf(spend).catch(({ outcome }) => outcome));
      }
      return { granted: 0, unknown: 0, ...countsOf(outcomes), used: (await tokens.find(made[index].id)).used };
    });

    expect(proxy.faults.droppedReplies).toBeGreaterThan(10);
    for (const { granted, unknown, used } of counts) {
      expect(granted).toBeGreaterThan(10);
      expect(used).toBeGreaterThanOrEqual(granted);
      expect(used).toBeLessThanOrEqual(granted + unknown);
    }
  });

  test('a spend survives a crash of the server, and calls work again after the restart', async () => {
    const { tokens } = await setUp();
    const { id } = await tokens.tries(2);
    await tokens.consumeOrFail(id, { spendKey: 'order-1' });

    await server.kill();
    await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'not_applied' });
    await server.start();

    expect(await reasonOf(tokens.spend(id, { spendKey: 'order-1' }))).toBe('repeated');
    expect((await tokens.consumeOrFail(id)).tries).toBe(0);
  });
});
