// Runs one named rule inside the Workers runtime, on D1 or in a Durable Object, and answers with its failure if any.

import { DurableObject, env } from 'cloudflare:workers';
import assert from 'node:assert/strict';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCodes } from 'token-action/codes';
import { d1Store } from 'token-action/stores/d1';
import { durableObjectStore } from 'token-action/stores/durable-object';
import { sqliteStore } from 'token-action/stores/sqlite';
import { testStore } from 'token-action/testing';

const tokensOn = (store, options) => createTokens({ store, until: '1h', timeout: '60s', ...options });

/** `store(options)` makes the store under test, and `rows(text)` runs the app's own SQL beside it. */
const RULES = {
  async limits({ store }) {
    let now = Date.now();
    const tokens = tokensOn(store({ table: 'many' }), { clock: () => now });
    await Promise.all(Array.from({ length: 520 }, () => tokens.for('ann').create()));
    const large = await tokens.with('x'.repeat(250_000));

    assert.equal((await tokens.consumeOrFail(large.id)).payload.length, 250_000);
    assert.equal(await tokens.revokeAll({ subject: 'ann' }), 520);
    now += 2 * 86_400_000;
    assert.equal(await tokens.prune(), 521);
  },

  async tables({ store, rows }) {
    const table = `x"; DROP TABLE y; -- ? '`;
    const tokens = tokensOn(store({ table }));
    const { id } = await tokens.tries(2);
    await tokens.consumeOrFail(id, { by: 'ann' });
    await tokens.destroy(id);
    const quoted = (suffix) => `"${table.replace('"', '""')}${suffix}"`;
    assert.deepEqual(await rows(`SELECT * FROM ${quoted('_actors')}`), []);

    for (const suffix of ['', '_actors', '_schema']) await rows(`DROP TABLE ${quoted(suffix)}`);
    assert.deepEqual([await tokens.consume(id), await tokens.diagnose()], [null, []]);
  },

  async version({ store, rows }) {
    await rows('CREATE TABLE newer_schema AS SELECT 99 AS version');
    const refusal = { message: /schema version 99.*Upgrade token-action/, outcome: 'not_applied' };
    await assert.rejects(tokensOn(store({ table: 'newer' })).create(), refusal);

    await tokensOn(store({ table: 'known' })).create();
    await rows('INSERT INTO known_schema VALUES (99)');
    await tokensOn(store({ table: 'known' })).create();
  },

  async atomic({ store, rows }) {
    const tokens = tokensOn(store({ table: 'failing' }));
    const { id } = await tokens.tries(2);
    await rows("CREATE TRIGGER closed BEFORE UPDATE ON failing BEGIN SELECT RAISE(ABORT, 'closed'); END");
    await assert.rejects(tokens.consume(id, { by: 'ann' }), { message: /closed/, outcome: 'not_applied' });
    await rows('DROP TRIGGER closed');

    assert.equal((await tokens.consumeOrFail(id, { by: 'ann' })).tries, 1);
  },

  async layers({ store }) {
    const tokens = tokensOn(store(), { secret: 'a secret that is long enough for a key' });
    const auth = createAuth(tokens);
    const { refreshToken } = await auth.issuePair('ann');
    const { accessToken } = await auth.rotate(refreshToken);

    assert.equal((await auth.authenticate(accessToken)).subject, 'ann');
    const codes = createCodes(tokens);
    assert.equal((await codes.verify('ann', (await codes.issue('ann')).code)).ok, true);
    assert.equal((await tokens.consumeOrFail((await tokens.create()).id)).tries, 0);
  },

  async advice({ store, storage }) {
    const [wrong, advice] = storage
      ? [[storage, storage.sql, { storage }], /Use durableObjectStore\(ctx.storage\)/]
      : [[env.DB, env.DB.withSession()], /Use d1Store\(env.DB\)/];
    for (const handle of wrong) assert.throws(() => sqliteStore(handle), advice);
    assert.throws(() => d1Store(env.DB.withSession()), /may read from a replica/);
    assert.throws(() => d1Store(env.MISSPELT), /under d1_databases/);
    assert.throws(() => durableObjectStore(env.RULES), /inside its class/);
    assert.throws(() => store({ schema: 'app' }), /SQLite has no schemas/);
    assert.throws(() => store({ tableName: 'links' }), /Did you mean table/);
  },

  async rollback({ store, storage }) {
    const tokens = tokensOn(store());
    const { id } = await tokens.tries(3);
    let undone;
    const failing = storage.transaction(async () => {
      undone = await tokens.consumeOrFail(id);
      throw new Error('failed');
    });
    await assert.rejects(failing, /failed/);

    assert.deepEqual([await undone.refund(), (await tokens.find(id)).tries], [false, 3]);
  },

  async keyValue({ store }) {
    await assert.rejects(tokensOn(store()).create(), { message: /new_sqlite_classes/ });
  },
};

async function run(name, backend) {
  const rules = { ...RULES };
  testStore(backend.store, (rule, body) => Object.assign(rules, { [rule]: body }));
  try {
    await rules[name](backend);
    return 'passed';
  } catch (error) {
    return error.stack;
  }
}

export class Rules extends DurableObject {
  run(name) {
    const { storage } = this.ctx;
    const rows = async (text) => storage.sql.exec(text).toArray();
    return run(name, { store: (options) => durableObjectStore(storage, options), rows, storage });
  }
}

export class KeyValueRules extends Rules {}

const D1 = {
  store: (options) => d1Store(env.DB, options),
  rows: async (text) => (await env.DB.prepare(text).all()).results,
};

export default {
  async fetch(request) {
    const { backend, name } = await request.json();
    return new Response(await (backend === 'DB' ? run(name, D1) : env[backend].getByName(name).run(name)));
  },
};
