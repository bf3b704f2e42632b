import { randomUUID } from 'node:crypto';
import { createTokens, ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import * as v from 'valibot';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { OTHER_SECRET, SECRET, START, stoppedTokens } from '../support/clock.js';
import { times } from '../support/observe.js';
import { DUMPABLE_STORES, stringsIn } from '../support/store-dump.js';

class Booking {
  constructor(id) {
    this.id = id;
  }
}

function setUp(store) {
  const bookings = new Map([1, 2].map((id) => [id, new Booking(id)]));
  const models = { booking: { load: (id) => bookings.get(id), is: (value) => value instanceof Booking } };
  const { tokens, travel } = stoppedTokens({ store, models, prefix: `test-${randomUUID()}`, timeout: '30s' });
  const cancellations = createCancellationTokens(tokens, { secret: SECRET });
  const stateOf = async (plain) => (await cancellations.check(plain)).reason ?? 'good';
  return { tokens, travel, cancellations, stateOf, bookings, booking: bookings.get(1) };
}

afterEach(() => vi.unstubAllEnvs());

describeEach(MAIN_BACKENDS, (backend) => {
  test('a link cancels once, and gives both parties', async () => {
    const { cancellations, booking } = setUp(backend.store);
    const plain = await cancellations.create(booking, ref('user', 7));

    expect(plain).toMatch(/^ct_[0-9A-Z]{64}$/);
    expect((await cancellations.verify(plain)).expiresAt - START).toBe(7 * 86_400_000);
    const { cancellable, tokenable } = await cancellations.consumeOrFail(plain);
    expect(cancellable).toBe(booking);
    expect(tokenable).toEqual(ref('user', 7));
    expect([await cancellations.consume(plain), await cancellations.verify(plain)]).toEqual([null, null]);
    await expect(cancellations.verifyOrFail(plain)).rejects.toMatchObject({ name: 'TokenError', reason: 'consumed' });
  });

  test('refusals are told apart for seven days', async () => {
    const { cancellations, travel, stateOf, booking } = setUp(backend.store);
    const links = [];
    for (const [who, until] of [['ann', '1m'], ['bob'], ['cy']])
      links.push(await cancellations.create(booking, who, until));
    await cancellations.consumeOrFail(links[1]);
    await cancellations.create(booking, 'cy');

    travel('6d 23h');
    expect(await Promise.all([...links, 'ct_junk'].map(stateOf))).toEqual([
      'expired',
      'consumed',
      'revoked',
      'not_found',
    ]);
    travel('2h');
    expect(await Promise.all(links.map(stateOf))).toEqual(Array(3).fill('not_found'));
  });

  test('of 20 racing links for one pair one stays alive, and other pairs are untouched', async () => {
    const { cancellations, stateOf, bookings, booking } = setUp(backend.store);
    const others = [await cancellations.create(booking, 'bob'), await cancellations.create(bookings.get(2), 'ann')];
    const racers = await times(20, () => cancellations.create(booking, 'ann'));

    expect((await Promise.all(racers.map(stateOf))).sort()).toEqual(['good', ...Array(19).fill('revoked')]);
    expect(await Promise.all(others.map(stateOf))).toEqual(['good', 'good']);
  });

  test("of() lists and revokes one booking's links", async () => {
    const { cancellations, stateOf, bookings, booking } = setUp(backend.store);
    const links = cancellations.of(booking);
    const made = [
      await links.create('ann'),
      await links.create('bob'),
      await cancellations.create(bookings.get(2), 'ann'),
    ];

    expect((await links.list()).map(({ cancellable, tokenable }) => [cancellable.id, tokenable])).toEqual([
      [1, 'bob'],
      [1, 'ann'],
    ]);
    expect(await cancellations.list({ tokenable: 'ann' })).toHaveLength(2);
    expect(await links.revokeAll()).toBe(2);
    expect(await Promise.all(made.map(stateOf))).toEqual(['revoked', 'revoked', 'good']);
  });
});

test('a link survives mail, and opens only its own booking', async () => {
  const { cancellations, bookings, booking } = setUp();
  const plain = await cancellations.create(booking, 'ann');

  expect(await cancellations.consume(plain, { cancellable: bookings.get(2) })).toBeNull();
  const mangled = ` <${plain.toUpperCase().replaceAll('0', 'o').replaceAll('1', 'l')}>.`;
  expect(await cancellations.consume(mangled, { cancellable: booking })).not.toBeNull();
});

test('a cancellation that fails keeps its link', async () => {
  const { cancellations, booking } = setUp();
  const plain = await cancellations.create(booking, 'ann');

  await expect(cancellations.use(plain, () => Promise.reject(new Error('No refund.')))).rejects.toThrow('No refund.');
  expect(await cancellations.use(plain, ({ cancellable }) => cancellable.id)).toBe(1);
});

test('a booking without a key is refused, and one that is gone is not found', async () => {
  const { cancellations, stateOf, bookings, booking } = setUp();
  await expect(cancellations.create(new Booking(null), 'ann')).rejects.toThrow(/Save it first/);
  await expect(cancellations.create(booking)).rejects.toThrow(/The tokenable must be/);

  const plain = await cancellations.create(booking, 'ann');
  bookings.clear();
  expect(await stateOf(plain)).toBe('not_found');
});

test('the events carry both parties', async () => {
  const { cancellations, travel, booking } = setUp();
  const heard = [];
  for (const name of ['created', 'verified', 'consumed', 'expired']) {
    cancellations.on(name, ({ cancellable, tokenable }) => heard.push(`${name} ${cancellable.id} ${tokenable}`));
  }
  const [early, late] = [await cancellations.create(booking, 'ann'), await cancellations.create(booking, 'bob')];
  await cancellations.verify(early);
  await cancellations.consume(early);
  travel('7d');
  await cancellations.consume(late);

  expect(heard).toEqual(['created 1 ann', 'created 1 bob', 'verified 1 ann', 'consumed 1 ann', 'expired 1 bob']);
});

test('the secret can be rotated, and links in mailboxes still work and are still replaced', async () => {
  const { tokens, cancellations, booking } = setUp();
  const [kept, replaced] = [await cancellations.create(booking, 'ann'), await cancellations.create(booking, 'bob')];
  const rotated = createCancellationTokens(tokens, { secret: [OTHER_SECRET, SECRET] });
  await rotated.create(booking, 'bob');

  expect(await createCancellationTokens(tokens, { secret: OTHER_SECRET }).verify(kept)).toBeNull();
  expect([(await rotated.consume(kept)).tokenable, (await rotated.check(replaced)).reason]).toEqual(['ann', 'revoked']);
});

test("the secret is the option, else the environment's, else the core's", async () => {
  const tokens = createTokens({ secret: SECRET });
  const underCore = await createCancellationTokens(tokens).create('booking:1', 'ann');
  vi.stubEnv('CANCELLATION_TOKEN_HASH_KEY', OTHER_SECRET);

  expect(await createCancellationTokens(tokens).verify(underCore)).toBeNull();
  expect(await createCancellationTokens(tokens, { secret: SECRET }).verify(underCore)).not.toBeNull();
});

test.each([[undefined], ['short'], [null], [[null, SECRET]]])('the secret %j is an error at start-up', (secret) => {
  expect(() => createCancellationTokens(createTokens({ hash: true }), { secret })).toThrow(/Make one with: node -p/);
});

const FORMS = {
  Zod: (rule) =>
    z.object({
      token: z.string().superRefine(async (value, context) => {
        for (const { message } of (await rule['~standard'].validate(value)).issues ?? []) context.addIssue(message);
      }),
    }),
  Valibot: (rule) =>
    v.objectAsync({
      token: v.pipeAsync(
        v.string(),
        v.rawCheckAsync(async ({ dataset, addIssue }) => {
          for (const { message } of (await rule['~standard'].validate(dataset.value)).issues ?? [])
            addIssue({ message });
        }),
      ),
    }),
};

test.each(Object.keys(FORMS))('a rule checks a field of a %s form, and spends nothing', async (name) => {
  const { cancellations, booking } = setUp();
  const form = FORMS[name](cancellations.rule({ messages: { consumed: 'Already cancelled.' } }));
  const complaints = async (token) =>
    ((await form['~standard'].validate({ token })).issues ?? []).map(({ message }) => message);
  const plain = await cancellations.create(booking, 'ann');

  expect([await complaints(plain), await complaints('junk')]).toEqual([[], ['This cancellation link is not valid.']]);
  await cancellations.consumeOrFail(plain);
  expect(await complaints(plain)).toEqual(['Already cancelled.']);
});

describe.each(Object.keys(DUMPABLE_STORES))('a dump of %s', (name) => {
  test('holds no plain token, and nothing that works as one', async () => {
    const { url, dump, stop } = await DUMPABLE_STORES[name]();
    const tokens = createTokens({ store: url, timeout: '30s' });
    onTestFinished(() => tokens.close().then(stop));
    const cancellations = createCancellationTokens(tokens, { secret: SECRET });
    const links = await times(3, (index) => cancellations.create(`booking:${index}`, 'user:1'));

    const stored = await dump();
    expect(stored).toContain('booking:2');
    for (const plain of links) expect(stored.includes(plain.slice(3, 20))).toBe(false);
    const guesses = stringsIn(stored);
    expect(guesses.filter((guess) => /^#[\w-]{43}$/.test(guess)).length).toBeGreaterThanOrEqual(3);
    for (const guess of guesses) {
      expect([await cancellations.consume(guess), await cancellations.consume(`ct_${guess}`)]).toEqual([null, null]);
      expect(await tokens.purpose('cancellation').consume(guess)).toBeNull();
    }
    for (const plain of links) expect(await cancellations.verify(plain)).not.toBeNull();
  });
});

test('no match passes for "no check"', async () => {
  const { cancellations, booking } = setUp();
  const plain = await cancellations.create(booking, 'ann');
  class Visitor {
    get tokenable() {
      return 'bob';
    }
  }

  for (const match of [Promise.resolve({ tokenable: 'bob' }), [], { tokenabel: 'bob' }]) {
    await expect(cancellations.consume(plain, match)).rejects.toThrow(TypeError);
    expect(() => cancellations.rule(match)).toThrow(TypeError);
  }
  expect(await cancellations.consume(plain, new Visitor())).toBeNull();
  expect(await cancellations.verify(plain)).not.toBeNull();
});

describeEach(MAIN_BACKENDS, (backend) => {
  test("extend() moves a link, or a booking's live links, later and never earlier", async () => {
    const { cancellations, travel, stateOf, bookings, booking } = setUp(backend.store);
    const [moved, other] = [cancellations.of(booking), cancellations.of(bookings.get(2))];
    const links = [
      await moved.create('ann', '1d'),
      await moved.create('bob', '9d'),
      await moved.create('cy', '1d'),
      await other.create('ann', '1d'),
      await other.create('bob', '1d'),
    ];
    await cancellations.consumeOrFail(links[2]);

    expect(await moved.extend('3d')).toBe(2);
    expect([await cancellations.extend(links[2], '3d'), await cancellations.extend(links[4], '3d')]).toEqual([
      false,
      true,
    ]);
    travel('2d');
    expect(await Promise.all(links.map(stateOf))).toEqual(['good', 'good', 'consumed', 'expired', 'good']);
    travel('2d');
    const rows = await cancellations.list({ cancellable: booking, status: 'all' });
    expect(rows.map(({ tokenable, status }) => `${tokenable} ${status}`)).toEqual([
      'cy consumed',
      'bob active',
      'ann expired',
    ]);
    await expect(other.extend('soon')).rejects.toThrow(RangeError);
  });
});
