import assert from 'node:assert/strict';
import { mock, test } from 'node:test';
import KeyvSqlite from '@keyv/sqlite';
import { Keyv } from 'keyv';
import sqlite3 from 'sqlite3';
import { createTokens } from 'token-action';
import { keyvStore } from 'token-action/stores/keyv';
import { sqliteStore } from 'token-action/stores/sqlite';
import { testStore } from 'token-action/testing';

const storeOn = (adapter) => keyvStore(new Keyv(adapter), { singleProcess: true });

testStore(() => storeOn(new KeyvSqlite()), test);

for (const isExpiredToKeyv of [true, false]) {
  test(`prune removes and counts every dead row (expired to Keyv too: ${isExpiredToKeyv})`, async (context) => {
    const adapter = new KeyvSqlite();
    let now = Date.now();
    const tokens = createTokens({ store: storeOn(adapter), timeout: '60s', clock: () => now });
    for (let index = 0; index < 95; index++) await tokens.until('1h').for(`user:${index % 7}`);
    const { id } = await tokens.forever();

    now += 2 * 86_400_000;
    if (isExpiredToKeyv) mock.method(Date, 'now', () => now);
    context.after(() => mock.restoreAll());

    assert.equal(await tokens.prune(), 95);
    assert.deepEqual(await adapter.query('SELECT key FROM keyv'), [{ key: `keyv:token-action:${id}` }]);
  });
}

test('a database of sqlite3 is refused by name', () => {
  assert.throws(() => sqliteStore(new sqlite3.Database(':memory:')), /callbacks, as sqlite3 does/);
});
