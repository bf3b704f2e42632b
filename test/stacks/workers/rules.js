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

  async atomicAccount({ store, rows }) {
    const tokens = tokensOn(store({ table: 'halfway' }));
    const { id } = await tokens.tries(2).perActor(1);
    const order = { spendKey: 'order-1', by: 'ann' };
    await rows("CREATE TRIGGER shut BEFORE UPDATE ON halfway BEGIN SELECT RAISE(ABORT, 'shut'); END");
    await assert.rejects(tokens.consume(id, order), { message: /shut/, outcome: 'not_applied' });
    await rows('DROP TRIGGER shut');

    assert.equal((await tokens.consumeOrFail(id, order)).tries, 1);
  },

  async largeAccount({ store }) {
    const tokens = tokensOn(store({ table: 'account' }));
    const { id } = await tokens.tries(200).perActor(200);
    for (let order = 0; order < 120; order++) {
      await tokens.hold(id, {
        spendKey: `order-${order}`,
        by: 'ann',
        until: `${600 + order}s`,
        note: 'x'.repeat(1000),
      });
    }
    assert.equal((await tokens.find(id)).held, 120);

    // One statement releases them all, and D1 binds no more than 100 values.
    assert.equal(await tokens.refund(id, { by: 'ann' }), true);
    assert.equal((await tokens.find(id)).tries, 200);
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
    for (const options of [{}, { spendKey: 'order-1' }]) {
      const { id } = await tokens.tries(3);
      let undone;
      const failing = storage.transaction(async () => {
        undone = await tokens.consumeOrFail(id, options);
        assert.equal((await tokens.hold(id, { spendKey: 'order-2', until: '5m' })).ok, true);
        throw new Error('failed');
      });
      await assert.rejects(failing, /failed/);
      await storage.transaction(() => tokens.consumeOrFail(id, options));

      assert.deepEqual([await undone.refund(), (await tokens.find(id)).tries], [false, 2]);
    }
  },

  async keyValue({ store }) {
    await assert.rejects(tokensOn(store()).create(), { message: /new_sqlite_classes/ });
  },
};

async function run(name, backend, asked) {
  if (asked) return call(backend.store, asked);
  const rules = { ...RULES };
  testStore(backend.store, (rule, body) => Object.assign(rules, { [rule]: body }));
  try {
    await rules[name](backend);
    return 'passed';
  } catch (error) {
    return error.stack;
  }
}

/** One request's call on a token that others race for. */
async function call(store, { method, id, options }) {
  const tokens = tokensOn(store({ table: 'raced' }));
  if (method === 'create') return (await tokens.tries(options)).id;
  return tokens[method](id, options).then(
    ({ reason }) => reason ?? 'granted',
    (error) => error.reason ?? error.stack,
  );
}

export class Rules extends DurableObject {
  run(name, asked) {
    const { storage } = this.ctx;
    const rows = async (text) => storage.sql.exec(text).toArray();
    return run(name, { store: (options) => durableObjectStore(storage, options), rows, storage }, asked);
  }
}

export class KeyValueRules extends Rules {}

const D1 = {
  store: (options) => d1Store(env.DB, options),
  rows: async (text) => (await env.DB.prepare(text).all()).results,
};

export default {
  async fetch(request) {
    const { backend, name, asked } = await request.json();
    return new Response(
      await (backend === 'DB' ? run(name, D1, asked) : env[backend].getByName(name).run(name, asked)),
    );
  },
};
