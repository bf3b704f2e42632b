// tokens.copyTo() between every kind of store.

import { Keyv } from 'keyv';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { keyvStore } from 'token-action/stores/keyv';
import { memoryStore } from 'token-action/stores/memory';
import { describe, expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS, slowAdapter } from '../support/backends.js';

const { memory, Redis, Postgres, 'SQLite through libsql': SQLite } = MAIN_BACKENDS;
const BACKENDS = { memory, Redis, Postgres, SQLite, Keyv: async () => ({ store: keyvStore(new Keyv()) }) };
const NONE = { copied: 0, same: 0, different: 0, extra: 0, removed: 0, damaged: 0 };
const MINUTE = 60_000;

/** Returns `on(store)`, whose tokens share a new prefix and a clock that `on.wait(ms)` moves. */
function app() {
  const prefix = `copy-${crypto.randomUUID()}`;
  let now = Date.now();
  const on = (store) => createTokens({ store, prefix, until: '1d', timeout: '30s', clock: () => now });
  on.wait = (ms) => {
    now += ms;
  };
  return on;
}

const all = async (iterable) => {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
};
const reasonOf = async (tokens, ...args) => (await tokens.check(...args)).reason;
const vote = (tokens, id, count) =>
  Promise.all(Array.from({ length: count }, (_, index) => tokens.consumeOrFail(id, { by: `voter:${index}` })));

/** A store that runs `hook` before each call of one operation. */
const before = (store, operation, hook) => ({
  ...store,
  async [operation](...args) {
    await hook(...args);
    return store[operation](...args);
  },
});

async function fill(tokens) {
  await tokens
    .as('card')
    .forever()
    .tries(100)
    .perActor(50)
    .about('shop')
    .with({ at: new Date(5) });
  await tokens.consumeOrFail('card', { spendKey: 'paid', by: 'ann', amount: 10, note: 'Zoë 🎉' });
  await tokens.hold('card', { spendKey: 'short', by: 'bob', amount: 5, until: '5m' });
  await tokens.hold('card', { spendKey: 'long', by: 'bob', amount: 7, until: '1h' });
  await tokens.update('card', { addTries: 1, changeKey: 'bonus' });

  await tokens.as('poll').tries(Infinity).about('shop');
  await vote(tokens, 'poll', 3);
  await tokens.as('debt').tries(5);
  await tokens.consumeOrFail('debt', { amount: 4 });
  await tokens.update('debt', { total: 2 });

  const seats = await tokens.as('seats').tries(2);
  for (const id of ['invite-1', 'invite-2']) await tokens.as(id).within(seats);
  await tokens.consumeOrFail('invite-1', { by: 'ann' });
  await tokens.hold('invite-2', { spendKey: 'seat', by: 'bob', until: '1h' });
  for (const id of ['left', 'right']) await tokens.as(id).tries(2);
  await tokens.spendAll([{ id: 'left' }, { id: 'right' }], { spendKey: 'both' });

  await tokens.as('revoked').tries(2).for('user:1');
  await tokens.consumeOrFail('revoked', { by: 'ann' });
  await tokens.revoke('revoked');
  await tokens.partition('acme').partition('eu').as('nested').until('1d');
  const hashed = await tokens.purpose('reset', { secret: 's'.repeat(32) }).for('user:2');
  return { hashed: hashed.id, pair: await createAuth(tokens).issuePair('user:1') };
}

async function expectFilled(tokens, { hashed, pair }, wait) {
  const card = { tries: 79, held: 12, used: 10, total: 101, payload: { at: new Date(5) } };
  expect(await tokens.find('card')).toMatchObject(card);
  expect(await tokens.check('card', { spendKey: 'paid', by: 'ann', amount: 10 })).toMatchObject({
    reason: 'repeated',
    spend: { note: 'Zoë 🎉' },
  });
  expect(await reasonOf(tokens, 'card', { by: 'bob', amount: 39 })).toBe('already_used');
  await tokens.update('card', { addTries: 1, changeKey: 'bonus' });
  wait(6 * MINUTE);
  await tokens.consumeOrFail('card', { spendKey: 'long', by: 'bob', amount: 7 });
  expect(await tokens.find('card')).toMatchObject({ tries: 84, held: 0 });

  expect(await tokens.find('poll')).toMatchObject({ tries: Infinity, used: 3 });
  expect(await reasonOf(tokens, 'poll', { by: 'voter:2' })).toBe('already_used');
  expect((await tokens.list({ resource: 'shop', ids: true })).map(({ id }) => id).sort()).toEqual(['card', 'poll']);
  expect((await tokens.check('debt')).token).toMatchObject({ used: 4, total: 2 });

  expect(await reasonOf(tokens, 'seats')).toBe('held');
  await tokens.consumeOrFail('invite-2', { spendKey: 'seat', by: 'bob' });
  expect((await all(tokens.actors('seats'))).sort()).toEqual(['ann', 'bob']);
  expect((await tokens.spendAll([{ id: 'left' }, { id: 'right' }], { spendKey: 'both' })).reason).toBe('repeated');

  expect(await reasonOf(tokens, 'revoked')).toBe('revoked');
  expect(await tokens.list({ subject: 'user:1', revoked: true })).toHaveLength(1);
  expect((await tokens.purpose('reset', { secret: 's'.repeat(32) }).check(hashed)).ok).toBe(true);
  expect(await createAuth(tokens).rotate(pair.refreshToken)).toMatchObject({ group: pair.group });
  expect(await tokens.partition('acme').purge()).toBe(1);
}

describeEach(BACKENDS, (backend, name) => {
  describe('copied to', () => {
    // Two backends of one kind may share a server.
    const { [name]: _, ...others } = BACKENDS;
    describeEach(others, (other) => {
      test('everything is copied, compares as the same in both directions, and goes on working', async () => {
        const on = app();
        const source = on(backend.store);
        const held = await fill(source);
        const { store } = other;

        const counts = await source.copyTo(store);

        expect(counts).toEqual({ ...NONE, copied: counts.copied });
        expect(await source.copyTo(store)).toEqual({ ...NONE, same: counts.copied });
        expect(await on(store).copyTo(backend.store)).toEqual({ ...NONE, same: counts.copied });
        await expectFilled(on(store), held, on.wait);
      });
    });
  });

  test.each([
    ['limited', 2000],
    ['unlimited', Infinity],
  ])('a half-copied %s token is refused, and the next run finishes it', async (_, tries) => {
    const on = app();
    const [source, target] = [on(memoryStore()), on(backend.store)];
    await source.as('poll').tries(tries).about('event');
    await vote(source, 'poll', 1200);

    for (const failingWrite of [1, 2, 3, 4]) {
      let writes = 0;
      const failing = before(backend.store, 'change', () => {
        if (++writes === failingWrite) throw new Error('cut off');
      });
      await expect(source.copyTo(failing)).rejects.toThrow('cut off');

      for (const by of ['voter:0', 'voter:1199']) expect(await target.refund('poll', { by })).toBe(false);
      await target.update('poll', { addTries: 1, until: '2d' });
      expect(await reasonOf(target, 'poll', { by: 'stranger' })).toBe('expired');
      expect(await target.consume('poll')).toBeNull();
      expect(await source.copyTo(backend.store, { dryRun: true })).toEqual({ ...NONE, copied: 1 });
    }

    expect(await source.copyTo(backend.store)).toEqual({ ...NONE, copied: 1 });
    expect(await all(target.actors('poll'))).toHaveLength(1200);
    expect(await target.list({ resource: 'event' })).toMatchObject([{ used: 1200, tries: tries - 1200 }]);
  });

  test('a token that differs only in an actor is kept, until overwrite replaces it and removes extra tokens', async () => {
    const on = app();
    const [source, target] = [on(memoryStore()), on(backend.store)];
    for (const id of ['poll', 'destroyed', 'unchanged']) await source.as(id).tries(3).about('event');
    await source.consumeOrFail('poll', { by: 'ann' });
    await source.copyTo(backend.store);
    await source.refund('poll', { by: 'ann' });
    await source.consumeOrFail('poll', { by: 'bob' });
    await source.destroy('destroyed');

    for (const options of [{}, { dryRun: true }, { dryRun: true, overwrite: true }]) {
      expect(await source.copyTo(backend.store, options)).toEqual({ ...NONE, same: 1, different: 1, extra: 1 });
      expect(await all(target.actors('poll'))).toEqual(['ann']);
    }

    expect(await source.copyTo(backend.store, { overwrite: true })).toEqual({
      ...NONE,
      copied: 1,
      same: 1,
      removed: 1,
    });
    expect(await all(target.actors('poll'))).toEqual(['bob']);
    expect(await reasonOf(target, 'destroyed')).toBe('not_found');
    expect(await target.list({ resource: 'event' })).toHaveLength(2);
  });

  test('copied tokens stay listed for as long as they can be revived, and replacing() finds them', async () => {
    const on = app();
    const [source, target] = [memoryStore(), backend.store].map((store) => on(store));
    const [from, to] = [source, target].map((tokens) => tokens.purpose('brief', { retention: '1h' }));
    for (const spend of [{}, { by: 'ann' }]) await from.consumeOrFail(await from.until('90d').about('event'), spend);
    await from.as('rival').until('2h').tries(2).for('user:1');
    await from.consumeOrFail('rival', { by: 'ann' });
    await source.copyTo(backend.store);

    await to.for('user:1').replacing();
    expect(await reasonOf(to, 'rival')).toBe('revoked');
    expect(await to.updateAll({ resource: 'event' }, { addTries: 1 })).toBe(2);
    on.wait(60 * 24 * 60 * MINUTE);
    await to.about('event');
    expect(await to.revokeAll({ resource: 'event' })).toBe(3);
  });

  test('a store is not copied onto itself, even through another store object', async () => {
    const tokens = app()(backend.store);
    await tokens.as('kept');

    for (const store of [backend.store, { ...backend.store }]) {
      await expect(tokens.copyTo(store, { overwrite: true })).rejects.toThrow(/are the same store/);
    }
    expect(await all(tokens.scan())).toHaveLength(1);
  });
});

test('a token that is destroyed while its entries are read is not copied', async () => {
  const [on, store, target] = [app(), memoryStore(), memoryStore()];
  await on(store).as('poll').tries(Infinity);
  await vote(on(store), 'poll', 1200);
  const source = on(before(store, 'entries', (_, cursor) => cursor && on(store).destroy('poll')));

  expect(await source.copyTo(target)).toEqual(NONE);
  expect(await reasonOf(on(target), 'poll')).toBe('not_found');
});

test('a spend made while a token is copied arrives with both its key and its amount', async () => {
  const [on, store, target] = [app(), memoryStore(), memoryStore()];
  const spend = { spendKey: 'order', amount: 4 };
  await on(store).as('card').tries(10);

  await on(before(store, 'entries', () => on(store).spend('card', spend))).copyTo(target);

  expect(await on(target).check('card', spend)).toMatchObject({ reason: 'repeated', token: { tries: 6 } });
});

test('a run does not finish a copy that another run has started again', async () => {
  const [on, target] = [app(), memoryStore()];
  const source = on(memoryStore());
  await source.as('poll').tries(Infinity);
  await vote(source, 'poll', 600);
  const failing = before(target, 'change', () => Promise.reject(new Error('cut off')));
  let writes = 0;

  const counts = await source.copyTo(
    before(target, 'change', () => ++writes === 2 && source.copyTo(failing).catch(() => {})),
  );

  expect(counts).toEqual({ ...NONE, different: 1 });
  expect(await reasonOf(on(target), 'poll')).toBe('expired');
});

test('other prefixes and forgotten tokens are left out, and progress is reported', async () => {
  const [on, store, target] = [app(), memoryStore(), memoryStore()];
  const [neighbour, progress] = [app(), []];
  for (const each of [store, target]) await neighbour(each).as('theirs');
  await on(store).until('1m');
  on.wait(2 * 24 * 60 * MINUTE);
  await on(store).as('ours');

  const counts = await on(store).copyTo(target, { overwrite: true, onProgress: (sofar) => progress.push(sofar) });

  expect([counts, progress.at(-1)]).toEqual([{ ...NONE, copied: 1 }, counts]);
  expect(await neighbour(target).find('theirs')).not.toBeNull();
});

test('a damaged record is reported in the source, and is replaced in the target only by overwrite', async () => {
  const [on, keyv, sound] = [app(), new Keyv({ namespace: undefined }), memoryStore()];
  const store = keyvStore(keyv);
  for (const id of ['broken', 'whole']) await on(sound).as(id);
  await on(sound).copyTo(store);
  const key = [...keyv.store.keys()].find((name) => name.endsWith('broken'));
  await keyv.set(key, (await keyv.get(key)).replace('"tries":1', '"tries":"one"'));

  expect(await on(store).copyTo(sound, { overwrite: true })).toEqual({ ...NONE, same: 1, damaged: 1 });
  expect(await on(sound).copyTo(store)).toEqual({ ...NONE, same: 1, different: 1 });
  expect(await on(sound).copyTo(store, { overwrite: true })).toEqual({ ...NONE, same: 1, copied: 1 });
  expect(await on(store).find('broken')).not.toBeNull();
});

test('an empty source does not overwrite a target', async () => {
  const [on, target] = [app(), memoryStore()];
  await on(target).as('kept');

  await expect(on(memoryStore()).copyTo(target, { overwrite: true })).rejects.toThrow(/would empty the target/);
  expect(await on(target).find('kept')).not.toBeNull();
});

test('a Keyv that cannot iterate can be a target, but not a source and not overwritten', async () => {
  const [on, store] = [app(), keyvStore(new Keyv(slowAdapter()), { singleProcess: true })];
  const source = on(memoryStore());
  await source.as('one');

  expect(await source.copyTo(store)).toEqual({ ...NONE, copied: 1 });
  await expect(source.copyTo(store, { overwrite: true })).rejects.toThrow(/has no scan\(\)/);
  await expect(on(store).copyTo(memoryStore())).rejects.toThrow(/has no scan\(\)/);
});

test('wrong arguments are refused', async () => {
  const [tokens, target] = [app()(memoryStore()), memoryStore()];

  await expect(tokens.partition('acme').copyTo(target)).rejects.toThrow(/covers every partition/);
  await expect(tokens.purpose('invite').copyTo(target)).rejects.toThrow(/covers every partition/);
  await expect(tokens.copyTo()).rejects.toThrow(/The target is undefined/);
  await expect(tokens.copyTo(target, { overwrite: 'no' })).rejects.toThrow(/overwrite/);
  await expect(tokens.copyTo(target, { dryrun: true })).rejects.toThrow(/dryrun/);
  await expect(tokens.copyTo({ ...target, listRevoked: undefined })).rejects.toThrow(/defineStore/);
});
