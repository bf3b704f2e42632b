// Runs the samples of the reference pages. A line that ends in `; // => value` is an assertion.

import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { sqliteStore } from 'token-action/stores/sqlite';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { samplesOf } from '../support/guides.js';
import { anyPostgres } from '../support/postgres-server.js';
import { ROOT } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { poolOn } from '../support/sql-databases.js';

const SAMPLES = ['tokens', 'stores', 'testing', 'authentication', 'codes', 'cancellation'].flatMap((name) =>
  samplesOf(`docs/reference/${name}.md`).map((sample) => ({ page: `${name}.md`, ...sample })),
);

/** These samples define a function instead of showing a result, and have their own tests below. */
const isTransaction = ({ code }) => code.includes('function accept(');
const [guardedApp, inGroups] = ['express()', 'inGroups'].map((text) => SAMPLES.find(({ code }) => code.includes(text)));
const transactionOn = (store) => SAMPLES.find((sample) => isTransaction(sample) && sample.code.includes(store));

let redis;
let postgres;
beforeAll(async () => {
  [redis, postgres] = await Promise.all([anyRedis(), anyPostgres()]);
});
afterAll(() => Promise.all([redis?.stop(), postgres?.stop()]));

/** A folder inside the project, so that a sample there can import the package. */
function sampleFolder() {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache', 'sample-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** An object in a sample shows only the fields that matter. */
function expectShown(actual, shown) {
  if (typeof shown === 'object' && shown !== null) expect(actual).toMatchObject(shown);
  else expect(actual).toBe(shown);
}

/** Runs a sample on an invite with three tries. Returns the sample's exports, with `invites` and `id`. */
async function runSample({ code }, { store = 'memory', folder = sampleFolder() } = {}) {
  const tokens = createTokens({ store });
  const invites = tokens.purpose('invite', { until: '7d' });
  const { id } = await invites.tries(3);
  const secret = 'a secret of more than thirty-two characters';
  const layers = { auth: createAuth(tokens), cancellations: createCancellationTokens(tokens, { secret }) };
  const globals = { tokens, invites, id, secret, ...layers, expectShown };
  for (const [name, value] of Object.entries(globals)) vi.stubGlobal(name, value);
  vi.stubEnv('REDIS_URL', redis.url);
  vi.stubEnv('DATABASE_URL', postgres.url);
  onTestFinished(() => {
    vi.unstubAllGlobals();
    vi.unstubAllEnvs();
    return tokens.close();
  });

  const source = code
    .replace(/^(.*); \/\/ => (.*)$/gm, 'expectShown($1, $2);')
    .replace(/\w+\.db\b/g, (file) => join(folder, file));
  writeFileSync(join(folder, 'sample.ts'), source);
  return { ...(await import(join(folder, 'sample.ts'))), invites, id };
}

test.each(SAMPLES.filter((sample) => !isTransaction(sample) && sample !== guardedApp && sample !== inGroups))(
  'the sample at $page line $line has the results that it shows',
  async (sample) => {
    expect.hasAssertions();
    await runSample(sample);
  },
);

test('a sample that shows a wrong result fails', async () => {
  await expect(runSample({ code: 'await invites.consume(id); // => { tries: 3 }' })).rejects.toThrow(/to match object/);
});

test('the guarded route admits an access token or an API key that has the ability', async () => {
  const { app } = await runSample(guardedApp);
  const server = app.listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const get = (token) =>
    fetch(`http://127.0.0.1:${server.address().port}/posts`, { headers: { authorization: `Bearer ${token}` } });
  const { auth } = globalThis;
  const abilities = ['posts:read'];

  expect(await (await get((await auth.issuePair('user:1', { abilities })).accessToken)).json()).toEqual({
    reader: 'user:1',
  });
  expect(await (await get(await auth.issue('user:2', { abilities }))).json()).toEqual({ reader: 'user:2' });
  expect((await get(await auth.issue('user:3'))).status).toBe(403);
  expect((await get('junk')).status).toBe(401);
});

test('a code is grouped between direction marks', async () => {
  expect((await runSample(inGroups)).inGroups('123456')).toBe('\u2066123 456\u2069');
});

/** A duplicate member fails the insert. Of the three callers after that, only two find a try left. */
async function expectOneTryPerMember(accept, { invites, id }) {
  await accept('first');
  await expect(accept('first')).rejects.toThrow(/unique/i);
  expect((await invites.find(id)).tries).toBe(2);

  const results = await Promise.allSettled(['second', 'third', 'fourth'].map(accept));
  expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['ERR_TOKEN_CONSUMED']);
}

const MEMBERS = 'CREATE TABLE members (name text PRIMARY KEY)';
const COUNT = 'SELECT CAST(count(*) AS integer) AS members FROM members';

test("the Postgres transaction commits a spend only together with the member's row", async () => {
  const pool = poolOn(postgres.url);
  await pool.query(MEMBERS);
  const sample = await runSample(transactionOn('postgresStore'), { store: postgres.url });

  await expectOneTryPerMember((name) => sample.accept(pool, sample.id, name), sample);
  expect((await pool.query(COUNT)).rows).toEqual([{ members: 3 }]);
});

test("the SQLite transaction commits a spend only together with the member's row", async () => {
  const folder = sampleFolder();
  const database = new Database(join(folder, 'app.db'));
  onTestFinished(() => void database.close());
  database.exec(`PRAGMA journal_mode = WAL; ${MEMBERS}`);
  const sample = await runSample(transactionOn('sqliteStore'), { store: sqliteStore(database), folder });

  await expectOneTryPerMember((name) => sample.accept(sample.id, name), sample);
  expect(database.prepare(COUNT).all()).toEqual([{ members: 3 }]);
});
