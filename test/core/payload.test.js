import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { ref } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { describe, expect, test, vi } from 'vitest';
import { stoppedTokens } from '../support/clock.js';

async function roundTrip(payload, options) {
  const { tokens } = stoppedTokens(options);
  const created = await tokens.with(payload);
  const found = await tokens.findOrFail(created.id);
  expect(isDeepStrictEqual(created.payload, found.payload)).toBe(true);
  return found.payload;
}

const nested = (levels) => Array.from({ length: levels }).reduce((inner) => [inner], 1);

test('spends of one token never share its bytes', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(2).with({ key: Buffer.from([1]) });

  (await tokens.consume(id)).payload.key.fill(0);

  expect((await tokens.consume(id)).payload.key).toEqual(Buffer.from([1]));
});

test('a spend gives the payload as it is now, and not as the last spend found it', async () => {
  const { tokens } = stoppedTokens();
  const { id } = await tokens.tries(2).with({ party: 1 });
  await tokens.consume(id);

  await tokens.update(id, { payload: { party: 2 } });

  expect((await tokens.consume(id)).payload).toEqual({ party: 2 });
});

test('so it does on a store that changes its records in place', async () => {
  const [store, record] = [memoryStore(), {}];
  const spend = (...args) => {
    const spending = store.spend(...args);
    return { ...spending, record: Object.assign(record, spending.record) };
  };
  const { tokens } = stoppedTokens({ store: { ...store, spend } });
  const made = [await tokens.with({ party: 1 }), await tokens.with({ party: 2 })];

  for (const { id, payload } of made) expect((await tokens.consume(id)).payload).toEqual(payload);
});

test('any mix of the supported values comes back equal', async () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.oneof(fc.constantFrom(null, undefined), fc.boolean(), fc.double(), fc.string({ unit: 'binary' }), fc.bigInt()),
      fc.oneof(fc.date({ noInvalidDate: true }), fc.uint8Array()),
      fc.array(tie('value'), { maxLength: 4 }),
      fc.dictionary(fc.constantFrom('a', '$', '$$', 'v', '__proto__', ''), tie('value'), { noNullPrototype: true }),
      fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
    ),
  }));
  const property = fc.asyncProperty(value, async (payload) => {
    expect(await roundTrip(payload)).toStrictEqual(payload);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("an app's object cannot pass for a ref or reach a prototype", async () => {
  const load = vi.fn();
  const payload = JSON.parse('{"$":"Ref","v":["user",1],"__proto__":{"admin":true}}');
  const found = await roundTrip(payload, { models: { user: { load } } });

  expect(JSON.stringify(found)).toBe(JSON.stringify(payload));
  expect(found.admin).toBeUndefined();
  expect(load).not.toHaveBeenCalled();
});

test("a payload is a snapshot, and the app's own object stays its own", async () => {
  const { tokens } = stoppedTokens();
  const given = { guests: ['ann'], bytes: new Uint8Array([1]) };
  const builder = tokens.with(given);
  given.guests.push('bob');
  const token = await builder;
  token.payload.bytes[0] = 2;

  expect((await tokens.find(token.id)).payload).toEqual({ guests: ['ann'], bytes: new Uint8Array([1]) });
});

test('a payload is read-only at every depth', async () => {
  const payload = await roundTrip({ list: [{ n: 1 }], map: new Map(), set: new Set(), date: new Date(0) });
  const changes = [
    () => Object.assign(payload, { more: 1 }),
    () => payload.list.push(2),
    () => Object.assign(payload.list[0], { n: 2 }),
    () => payload.map.set(1, 1),
    () => payload.set.add(1),
    () => payload.date.setFullYear(2000),
  ];
  for (const change of changes) expect(change).toThrow(TypeError);
});

test("a new token's payload is read-only too", async () => {
  const { payload } = await stoppedTokens().tokens.with({ list: [{ n: 1 }] });

  expect([payload, payload.list, payload.list[0]].map(Object.isFrozen)).toEqual([true, true, true]);
});

const circle = { list: [] };
circle.list.push(circle);

test.each([
  [{ a: { b: [0, () => {}] } }, 'payload.a.b[1] is a function'],
  [{ 'two words': Symbol('s') }, 'payload["two words"] is a symbol'],
  [{ at: new URL('https://example.com') }, 'payload.at is an instance of URL'],
  [{ when: new Date(Number.NaN) }, 'payload.when is an invalid Date'],
  [{ later: Promise.resolve() }, 'payload.later is an instance of Promise'],
  [[new Float32Array(1)], 'payload[0] is an instance of Float32Array'],
  [new (class Registry extends Map {})(), 'payload is an instance of Registry'],
  [new Array(2), 'payload is an array with holes'],
  [Object.assign(new Array(1), { note: 1 }), 'payload is an array with holes'],
  [Object.assign(new Map(), { note: 1 }), 'payload is an instance of Map with properties'],
  [Object.assign(new Date(0), { zone: 'UTC' }), 'payload is an instance of Date with properties'],
  [circle, 'payload.list[0] is a circular reference'],
])('what cannot round-trip is refused by its path: %#', (payload, message) => {
  expect(() => stoppedTokens().tokens.with(payload)).toThrow(message);
});

test('a payload has 64 levels and maxPayloadBytes at most', async () => {
  const { tokens } = stoppedTokens();
  const doubling = Array.from({ length: 60 }).reduce((inner) => [inner, inner], 1);

  expect(await roundTrip(nested(64))).toEqual(nested(64));
  expect(() => tokens.with(nested(65))).toThrow(/64 levels/);
  for (const huge of ['x'.repeat(262_143), '界'.repeat(90_000), doubling, new Array(2 ** 31)]) {
    expect(() => tokens.with(huge)).toThrow(/larger than 262144 bytes/);
  }
  expect(await roundTrip('x'.repeat(300_000), { maxPayloadBytes: 400_000 })).toHaveLength(300_000);
});

describe('models', () => {
  class Party {
    constructor(id, name) {
      Object.assign(this, { id, name });
    }
  }

  function setUp() {
    const parties = new Map([1, 2].map((id) => [id, new Party(id, `Party ${id}`)]));
    const load = vi.fn(async (id) => parties.get(id));
    const { tokens } = stoppedTokens({ models: { party: { load, is: (value) => value instanceof Party } } });
    return { tokens, parties, load };
  }

  test('are stored by key anywhere in a payload, and loaded fresh, unfrozen and once each', async () => {
    const { tokens, parties, load } = setUp();
    const { id } = await tokens.with({ main: parties.get(1), more: new Map([['again', [ref('party', 1)]]]) });
    parties.set(1, new Party(1, 'Renamed'));
    const { payload } = await tokens.consumeOrFail(id);

    expect(payload.main).toBe(parties.get(1));
    expect(payload.more.get('again')[0]).toBe(parties.get(1));
    expect(Object.isFrozen(payload.main)).toBe(false);
    expect(load.mock.calls).toEqual([[1]]);
  });

  test('serve as subject, resource and actor', async () => {
    const { tokens, parties } = setUp();
    const { id, resource } = await tokens.tries(2).about(parties.get(1));

    expect(resource).toBe('party:1');
    expect(await tokens.consume(id, { resource: parties.get(2) })).toBeNull();
    await tokens.consumeOrFail(id, { resource: ref('party', 1), by: parties.get(2) });
    expect((await tokens.check(id, { by: 'party:2' })).reason).toBe('already_used');
  });

  test('that vanished are dropped from an array', async () => {
    const { tokens, parties } = setUp();
    const { id } = await tokens.with([...parties.values()]);
    parties.delete(1);
    expect((await tokens.find(id)).payload).toEqual([parties.get(2)]);
  });

  test('that vanished elsewhere, or fail to load, cost no try', async () => {
    const { tokens, parties, load } = setUp();
    const { id } = await tokens.for('ann').with({ party: ref('party', 3) });

    expect([(await tokens.check(id)).reason, await tokens.consume(id)]).toEqual(['not_found', null]);
    expect(await tokens.list({ subject: 'ann' })).toEqual([]);
    parties.set(3, new Party(3));
    load.mockRejectedValueOnce(new Error('The database is down.'));
    await expect(tokens.consume(id)).rejects.toThrow('The database is down.');
    expect((await tokens.consume(id)).tries).toBe(0);
  });

  test('need a key', () => {
    expect(() => setUp().tokens.with(new Party(undefined))).toThrow(/Save it first/);
  });

  test('of a type that is not registered come back as refs', async () => {
    expect(await roundTrip([ref('user', 5n)])).toEqual([ref('user', 5n)]);
  });
});

test('a spend whose payload then proves unreadable does not say that nothing was applied', async () => {
  const store = memoryStore();
  const create = (record, call) => store.create({ ...record, payload: '{"$":"Later","v":1}' }, call);
  const { tokens } = stoppedTokens({ store: { ...store, create } });
  const { id } = await tokens.create();

  await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_RECORD', outcome: 'unknown' });
  await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_RECORD', outcome: 'not_applied' });
});
