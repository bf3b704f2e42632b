// The app that wrote the fixtures, and that opens them. Changing a value here would orphan them.
// It imports nothing: `library` holds the exports of whichever build it runs on.

export const ENTRY_POINTS = [
  'token-action',
  ...['auth', 'cancellation', 'codes'].map((layer) => `token-action/${layer}`),
  ...['keyv', 'postgres', 'redis', 'sqlite'].map((store) => `token-action/stores/${store}`),
];

export const WRITTEN_AT = Date.UTC(2027, 0, 1);

export const payloadOf = ({ ref }) => ({
  text: 'tab\t"quote" Zoë 🎉',
  list: [1.5, -0, null, true, undefined, Number.NaN, []],
  $own: { $: 'Date' },
  at: new Date(86_400_000),
  big: 2n ** 70n,
  map: new Map([['a', new Set([1])]]),
  bytes: Uint8Array.of(0, 255),
  buffer: Buffer.of(1, 2),
  party: ref('party', 420),
});

export function layersOn(library, store, now = WRITTEN_AT) {
  const { createTokens, createAuth, createCancellationTokens, createCodes } = library;
  const secret = 'the-secret-that-the-fixtures-were-written-with';
  const tokens = createTokens({ store, until: '1h', timeout: '30s', clock: () => now });
  return {
    tokens,
    hashed: tokens.purpose('hashed', { hash: true }),
    keyed: tokens.purpose('keyed with a secret', { secret }),
    cancellations: createCancellationTokens(tokens, { secret }),
    auth: createAuth(tokens),
    keeping: createCancellationTokens(tokens, { secret, keepEarlier: true }),
    forgiving: createAuth(tokens, { rotation: 'forgiving', trackUse: '5m' }),
    codes: createCodes(tokens, { purpose: 'sign-in', secret }),
    strictCodes: createCodes(tokens, { purpose: 'strict', secret, maxFailures: 2 }),
    tenantAuth: createAuth(tokens.partition('acme')),
    tenantCodes: createCodes(tokens.partition('acme'), { purpose: 'sign-in', secret }),
    partitions: {
      plain: tokens.partition('acme'),
      nested: tokens.partition('acme').partition('eu'),
      inPurpose: tokens.purpose('invite').partition('acme'),
      // Tenants that happen to have the names of the layers' own partitions.
      namedAuth: tokens.partition('auth'),
      namedLogins: tokens.partition('auth-logins'),
      namedCodes: tokens.partition('codes'),
    },
  };
}

async function fillBasics({ tokens, hashed, keyed, cancellations, auth }, payload) {
  const builders = {
    plain: tokens.tries(3).with(payload),
    custom: tokens.as('Zoë/1').forever().tries(Infinity),
    hashed,
    keyed,
    bound: tokens.for('user:1').about('party:420').replacing(),
    poll: tokens.tries(3),
    consumed: tokens,
    revoked: tokens,
  };
  const held = {};
  for (const [name, builder] of Object.entries(builders)) held[name] = (await builder.create()).id;
  await tokens.consumeOrFail(held.plain);
  await tokens.consumeOrFail(held.poll, { by: 'user:1' });
  await tokens.consumeOrFail(held.consumed);
  await tokens.revoke(held.revoked);

  const first = await auth.issuePair('user:1', { name: 'laptop', abilities: ['posts:read'] });
  const { accessToken, refreshToken } = await auth.rotate(first.refreshToken);
  return {
    ...held,
    cancellation: await cancellations.create('booking:7', 'user:2'),
    replaced: first.refreshToken,
    accessToken,
    refreshToken,
    apiToken: await auth.issue('client:billing'),
  };
}

/** Ann is refunded by name. Bob spent before that and Cy after it, so only Cy's spend has a receipt in a cache. */
async function fillManaged({ tokens }) {
  const [seats, updated] = [await tokens.tries(5).about('party:7'), await tokens.about('party:8')];
  for (const by of ['ann', 'bob']) await tokens.consumeOrFail(seats.id, { by });
  await tokens.refund(seats.id, { by: 'ann' });
  await tokens.consumeOrFail(seats.id, { by: 'cy' });
  await tokens.consumeOrFail(updated.id);
  await tokens.update(updated.id, { addTries: 2, until: '3h' });
  return { seats: seats.id, updated: updated.id };
}

async function fillPartitions({ partitions, auth, codes, tenantAuth, tenantCodes }) {
  const ids = {};
  for (const [name, tenant] of Object.entries(partitions)) {
    const make = async (source) => (await source.until('1h').tries(2).for('user:9').with(name)).id;
    ids[name] = { bare: await make(tenant), invite: await make(tenant.purpose('invite')) };
  }
  return {
    ids,
    accessToken: (await auth.issuePair('user:9')).accessToken,
    code: (await codes.issue('user:9', 'root')).code,
    tenantPair: await tenantAuth.issuePair('user:9', { name: 'tenant' }),
    tenantCode: (await tenantCodes.issue('user:9', 'tenant')).code,
  };
}

async function fillKeptLinks({ keeping }) {
  const twoFor = async (booking) => [
    await keeping.create(booking, 'ann', '1m'),
    await keeping.create(booking, 'ann', '1m'),
  ];
  const [live, used] = [await twoFor('booking:8'), await twoFor('booking:9')];
  await keeping.of('booking:8').extend('2h');
  await keeping.consumeOrFail(used[0]);
  return { live, used };
}

export const otherThan = (code) => (code === '000000' ? '111111' : '000000');

async function fillCodes({ codes, strictCodes }, payload) {
  async function guessedAt(source, subject, guesses) {
    const { code } = await source.issue(subject, payload);
    for (let guess = 0; guess < guesses; guess++) await source.verify(subject, otherThan(code));
    return code;
  }
  const used = await guessedAt(codes, 'used', 0);
  await codes.verify('used', used);
  return {
    used,
    guessed: await guessedAt(codes, 'guessed', 2),
    locked: await guessedAt(codes, 'locked', 5),
    lockedLong: await guessedAt(strictCodes, 'locked', 2),
  };
}

/** The store as it is to a process that loses it just after a spend. */
function lostAfterSpend(store) {
  let isLost = false;
  const through =
    (name) =>
    (...args) => {
      if (isLost) throw new Error('The store is gone.');
      isLost = name === 'spend';
      return store[name](...args);
    };
  return Object.fromEntries(Object.keys(store).map((name) => [name, through(name)]));
}

/** A forgiving rotation replaces only a token that is older than the grace, so these logins began a minute earlier. */
async function fillLogins(library, store) {
  const [earlier, { auth, forgiving }] = [layersOn(library, store, WRITTEN_AT - 60_000), layersOn(library, store)];
  const first = await earlier.forgiving.issuePair('user:3', { name: 'phone', refresh: '30d' });
  const unused = await forgiving.rotate(first.refreshToken);
  const young = await forgiving.issuePair('user:4');

  const cut = await earlier.auth.issuePair('user:5');
  const failing = layersOn(library, lostAfterSpend(store)).auth;
  if (await failing.rotate(cut.refreshToken).catch(() => null)) throw new Error('The rotation was not cut short.');

  const expiring = await auth.issue('client:reports');
  await auth.expire('client:reports', (await auth.authenticate(expiring, { type: 'api' })).handle, '30m');

  // The last use is written in the background, so another app is asked whether it has reached the store.
  await forgiving.authenticate((await earlier.forgiving.issuePair('user:6')).accessToken);
  while (!(await earlier.forgiving.list('user:6'))[0].lastUsedAt) await new Promise((done) => setTimeout(done, 5));
  return { first, unused, young, cut: cut.refreshToken, expiring };
}

/** Tokens with terms, and what else came with them: amounts for actors, chosen ids and the default retention. */
async function fillAccounts({ tokens }, payload) {
  const coupon = await tokens.tries(20).perActor(6).about('campaign:1').with(payload);
  const spend = (spendKey, by, amount, more) => tokens.consumeOrFail(coupon.id, { spendKey, by, amount, ...more });
  await spend('paid\t"Zoë"', 'ann', 3, { note: payload });
  await tokens.refund(coupon.id, { spendKey: 'paid\t"Zoë"', amount: 1 });
  await spend('refunded', 'bob', 2);
  await tokens.refund(coupon.id, { spendKey: 'refunded' });
  await tokens.hold(coupon.id, { spendKey: 'held', by: 'ann', amount: 2, until: '10m' });
  for (const amount of [1, 2]) await tokens.consumeOrFail(coupon.id, { by: 'cy', amount });

  // Enough holds that some are folded into a page.
  const seats = await tokens.tries(100);
  for (let seat = 0; seat < 100; seat++) await tokens.hold(seats.id, { spendKey: `${seat}`, until: `${100 + seat}s` });

  const [paused, early] = [await tokens.create(), await tokens.from('30m')];
  await tokens.update(paused.id, { paused: true });
  const card = await tokens.as('CAFÉ_5').forever().tries(5000).about('menu');
  await tokens.consumeOrFail(card.id, { by: 'ann', amount: 3000 });
  await tokens.consumeOrFail((await tokens.as('voucher').forever()).id);
  return { coupon: coupon.id, seats: seats.id, paused: paused.id, early: early.id };
}

/** Tokens with totals, a change key, holds and a revocation that can be listed. */
async function fillTotals({ tokens }) {
  const builders = {
    unbound: tokens.tries(5),
    bound: tokens.tries(5).for('user:20'),
    unlimited: tokens.tries(Infinity),
    boundUnlimited: tokens.tries(Infinity).about('poll:20'),
    lowered: tokens.tries(3),
    toppedUp: tokens.tries(5),
    holding: tokens.tries(10),
  };
  const ids = {};
  for (const [name, builder] of Object.entries(builders)) {
    ids[name] = (await builder.create()).id;
    for (const by of ['ann', 'bob']) await tokens.consumeOrFail(ids[name], { by });
  }
  await tokens.update(ids.lowered, { total: 1 });
  await tokens.update(ids.toppedUp, { addTries: 10, changeKey: 'top-up\t"Zoë"' });
  await tokens.refund(ids.toppedUp, { by: 'ann', changeKey: 'refund' });
  await tokens.hold(ids.holding, { spendKey: 'short', by: 'cy', until: '1m' });
  await tokens.hold(ids.holding, { spendKey: 'long', amount: 4, until: '30m' });

  const invite = tokens.for('user:21').about('team:21').replacing();
  await tokens.consumeOrFail((await invite.with('accepted')).id);
  await invite.with('resent');
  return ids;
}

/** Spends that cover several tokens: tokens within a limit, and an order paid with spendAll(). */
async function fillShared({ tokens, hashed }) {
  const limit = await hashed.tries(4);
  const within = async (options) => (await tokens.within(limit, options)).id;
  const [voted, reissued] = [await within({ by: 'voter:1' }), await within({ by: 'voter:1' })];
  const [named, holding, open, late] = [await within(), await within(), await within(), await within()];
  await tokens.consumeOrFail(voted);
  await tokens.consumeOrFail(named, { spendKey: 'order-1', by: 'ann' });
  await tokens.hold(holding, { spendKey: 'order-2', until: '10m' });

  const [card, coupon] = [(await tokens.tries(30)).id, (await tokens.create()).id];
  await tokens.spendAll([{ id: card, upTo: 40 }, { id: coupon }], { spendKey: 'order-3', by: 'bob' });
  return { limit: limit.id, reissued, named, holding, open, late, card, coupon };
}

/** Stores one of everything that the build can, and returns what its holders would have. */
export async function fill(library, store) {
  const [layers, payload] = [layersOn(library, store), payloadOf(library)];
  return {
    ...(await fillBasics(layers, payload)),
    managed: await fillManaged(layers),
    partitions: await fillPartitions(layers),
    keptLinks: await fillKeptLinks(layers),
    codes: await fillCodes(layers, payload),
    logins: await fillLogins(library, store),
    accounts: layers.tokens.hold && (await fillAccounts(layers, payload)),
    totals: layers.tokens.spendAll && (await fillTotals(layers)),
    shared: layers.tokens.spendAll && (await fillShared(layers)),
  };
}
