// Today's code works on the tables that an earlier release made, and on a store that was written for an earlier release.

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { all } from '../support/observe.js';
import { queryOnce, quietPool, startPostgres } from '../support/postgres-server.js';
import { ROOT } from '../support/processes.js';
import { buildRelease, loadFrom, RELEASES } from './build.js';
import { FEATURES } from './features.js';
import { ENTRY_POINTS, sqliteFile, tokensOn } from './shared-stores.js';

const current = await loadFrom(ROOT, ...ENTRY_POINTS);
const released = {};
const builds = [];
beforeAll(async () => {
  for (const version of ['0.2.0', '0.3.0']) {
    builds.push(await buildRelease(RELEASES[version]));
    released[version] = await builds.at(-1).load(...ENTRY_POINTS);
  }
});
afterAll(() => builds.map(({ stop }) => stop()));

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

describe.each(['0.2.0', '0.3.0'])('tables that %s made', (version) => {
  // 0.3.0 added the index on the handle.
  const missingIndexes = version === '0.2.0' ? 1 : 0;

  const indexAdvice = async (tokens) =>
    (await tokens.diagnose()).flatMap((line) => /Run: (.*_handle.*)/.exec(line)?.[1] ?? []);

  test('serve every feature on Postgres, to a role that may not alter them', async () => {
    const { url } = await forThisTest(startPostgres());
    await queryOnce(
      url,
      `${released[version].postgresSchema()} CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
      GRANT SELECT, INSERT, UPDATE, DELETE ON token_action, token_action_actors TO app;
      GRANT SELECT ON token_action_schema TO app`,
    );
    const tokens = await forThisTest(tokensOn(current, Object.assign(new URL(url), { username: 'app' }).href));

    await useEveryFeature(tokens);
    const advice = await indexAdvice(tokens);
    expect(advice).toHaveLength(missingIndexes);
    for (const statement of advice) await queryOnce(url, statement);
    expect(await indexAdvice(tokens)).toEqual([]);
  });

  test('serve every feature on SQLite, and stay as they are', async () => {
    const { database, storeOf } = await forThisTest(sqliteFile());
    database.exec(released[version].sqliteSchema());
    const schema = () => database.prepare('SELECT sql FROM sqlite_master').all();
    const [before, tokens] = [schema(), tokensOn(current, storeOf(current))];

    await useEveryFeature(tokens);
    expect(schema()).toEqual(before);
    const advice = await indexAdvice(tokens);
    expect(advice).toHaveLength(missingIndexes);
    for (const statement of advice) database.exec(statement);
    expect(await indexAdvice(tokens)).toEqual([]);
  });
});

describe.each(['0.2.0', '0.3.0'])('a store that was written for %s', (version) => {
  const open = () => tokensOn(current, { ...released[version].memoryStore() });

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

  if (version === '0.3.0') {
    test('serves named spends, holds and the other features of that release', () => useEveryFeature(open()));
    return;
  }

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

test('a copy of 0.3.0 and the current code can use one Postgres pool in one process', async () => {
  const server = await forThisTest(startPostgres());
  const pool = await forThisTest(
    Object.assign(quietPool({ connectionString: server.url }), { stop: () => pool.end() }),
  );
  const [now, earlier] = [current, released['0.3.0']].map(({ createTokens, postgresStore }) =>
    createTokens({ store: postgresStore(pool), until: '1h' }),
  );
  const { id } = await now.tries(2);

  expect([(await earlier.consume(id)).tries, (await now.consume(id)).tries]).toEqual([1, 0]);
});
