import { createRequire } from 'node:module';
import { context, metrics, SpanStatusCode, trace } from '@opentelemetry/api';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { createCodes } from 'token-action/codes';
import { instrument } from 'token-action/otel';
import { fakeTokens } from 'token-action/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { otherThan } from '../formats/sample-tokens.js';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { SECRET } from '../support/clock.js';
import { forThisTest } from '../support/for-this-test.js';
import { catchWarnings, errorOf, watchedStore } from '../support/observe.js';
import { anyPostgres } from '../support/postgres-server.js';
import { ROOT } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { startTelemetry } from '../support/telemetry.js';

function watched(tokens = fakeTokens({ until: '1h', secret: SECRET })) {
  // Before the SDK starts, as happens when imports run first.
  instrument(tokens);
  return { tokens, ...startTelemetry() };
}

const storesIn = (spans) => [...new Set(spans.map(({ attributes }) => attributes['token_action.store.name']))];

test('a call is a span with its operation, store and outcome, within the span of its caller', async () => {
  const { tokens, spans } = watched();
  const invites = tokens.purpose('invite');
  let heardIn;
  tokens.on('consumed', () => (heardIn = trace.getActiveSpan()));

  await trace.getTracer('app').startActiveSpan('request', async (request) => {
    const { id } = await invites.create();
    await Promise.all([invites.consume(id), invites.check(id)]);
    request.end();
  });

  const [create, consume, check, request] = spans();
  expect(spans().map(({ name }) => name)).toEqual([
    'token_action.create',
    'token_action.consume',
    'token_action.check',
    'request',
  ]);
  expect(check.attributes).toEqual({
    'token_action.operation.name': 'check',
    'token_action.purpose': 'invite',
    'token_action.store.name': 'memory',
    'token_action.outcome': 'refused',
    'token_action.refusal.reason': 'consumed',
  });
  expect([create, consume].map(({ attributes }) => attributes['token_action.outcome'])).toEqual(['ok', 'granted']);
  expect([check.status.code, check.parentSpanContext]).toEqual([SpanStatusCode.UNSET, request.spanContext()]);
  expect(heardIn).toBe(consume);
});

test('a visit is granted once, however often it was looked up or held, and each refusal has its reason', async () => {
  const { tokens, counts, collect } = watched();
  const token = await tokens.tries(3);

  await tokens.find(token.id);
  await tokens.hold(token.id, { spendKey: 'order', until: '1m' });
  for (let delivery = 0; delivery < 3; delivery++) await tokens.consume(token.id, { spendKey: 'order' });
  await tokens.use(token.id, () => ({ ok: false, reason: "the app's own" }));
  await token.consume();
  await errorOf(() => tokens.consumeOrFail(token.id));
  await tokens.find(['junk']);

  expect(await counts('token_action.grants')).toEqual({ consume: 2, use: 1 });
  expect(await counts('token_action.refusals')).toEqual({
    'consume repeated': 2,
    'consume consumed': 1,
    'find not_found': 1,
  });
  const { descriptor, dataPoints } = (await collect()).find(({ descriptor }) => descriptor.name.endsWith('duration'));
  expect([descriptor.unit, dataPoints.reduce((sum, { value }) => sum + value.count, 0)]).toEqual(['s', 10]);
});

test("a layer's call is one span and one verdict, whatever it reads", async () => {
  const { tokens, spans, counts } = watched();
  const [auth, codes] = [createAuth(tokens.partition('acme'), { trackUse: '5m' }), createCodes(tokens)];

  const pair = await auth.issuePair('ann');
  for (const presented of [pair.accessToken, 'junk']) await auth.authenticate(presented);
  await auth.rotate(pair.refreshToken);
  tokens.travel('10m');
  await errorOf(() => auth.rotate(pair.refreshToken));
  const { code } = await codes.issue('ann');
  await codes.issue('ann');
  for (const typed of [otherThan(code), code]) await codes.verify('ann', typed);

  expect(spans()).toHaveLength(9);
  expect(await counts('token_action.grants')).toEqual({ 'auth.authenticate': 1, 'auth.rotate': 1, 'codes.verify': 1 });
  expect(await counts('token_action.refusals')).toEqual({
    'auth.authenticate not_found': 1,
    'auth.rotate reused': 1,
    'codes.issue too_soon': 1,
    'codes.verify wrong': 1,
  });
});

test('an outage fails the span, reaches the caller, and is no refusal', async () => {
  const { tokens, spans, counts } = watched();
  tokens.outage();

  await expect(tokens.consume('id')).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE' });

  expect(spans()).toMatchObject([
    { status: { code: SpanStatusCode.ERROR }, attributes: { 'error.type': 'ERR_TOKEN_STORE' } },
  ]);
  expect(await counts('token_action.refusals')).toEqual({});
});

function fail() {
  throw new Error('Telemetry is broken.');
}

function startBroken(api, method, implementation = fail) {
  startTelemetry();
  const spy = vi.spyOn(api, method).mockImplementation(implementation);
  onTestFinished(() => spy.mockRestore());
}

test.each([
  ["a span processor's onStart", () => startTelemetry({ onStart: fail, onEnd() {} })],
  ["a span processor's onEnd", () => startTelemetry({ onStart() {}, onEnd: fail })],
  ['the meter provider', () => startBroken(metrics, 'getMeterProvider')],
  ['the context manager, before the call', () => startBroken(context, 'with')],
  ['the context manager, after the call', () => startBroken(context, 'with', (_, run) => fail(run()))],
])('an error in %s changes no result, and is reported once', async (_, start) => {
  const [tokens, warnings] = [fakeTokens({ until: '1h' }), catchWarnings()];
  const { id } = await tokens.tries(2);
  instrument(tokens);
  start();

  expect(await tokens.use(id, () => 'done')).toBe('done');
  expect(await tokens.check(id)).toMatchObject({ ok: true, token: { tries: 1 } });
  expect(await errorOf(() => createAuth(tokens).rotate('junk'))).toMatchObject({ reason: 'not_found' });
  tokens.outage();
  expect(await errorOf(() => tokens.consume(id))).toMatchObject({ code: 'ERR_TOKEN_STORE' });
  expect(warnings).toMatchObject([{ message: expect.stringContaining('Telemetry is broken.') }]);
});

test('a create under a taken id is an error', async () => {
  const { tokens, spans } = watched();
  await tokens.as('taken');

  await expect(tokens.as('taken').create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });

  expect(spans().map(({ attributes }) => [attributes['token_action.outcome'], attributes['error.type']])).toEqual([
    ['ok', undefined],
    ['error', 'ERR_TOKEN_EXISTS'],
  ]);
});

test('spend and spendAll each count as one grant or one refusal, also within a limit', async () => {
  const { tokens, counts } = watched();
  const limit = await tokens.tries(2);
  const [first, second, card] = [await tokens.within(limit), await tokens.within(limit), await tokens.create()];
  const late = await tokens.within(limit);

  await tokens.spend(first.id);
  for (let attempt = 0; attempt < 2; attempt++)
    await tokens.spendAll([{ id: second.id }, { id: card.id }], { spendKey: 'a' });
  await tokens.spend(late.id);

  expect(await counts('token_action.grants')).toEqual({ spend: 1, spendAll: 1 });
  expect(await counts('token_action.refusals')).toEqual({ 'spendAll repeated': 1, 'spend limit_reached': 1 });
});

test('a type that auth refuses makes no span and no metric series', async () => {
  const { tokens, spans, collect } = watched();
  const auth = createAuth(tokens);

  for (const type of ['any text!', 7]) {
    await expect(auth.check('junk', { type })).rejects.toThrow(/type/);
    await expect(auth.issue('ann', { type })).rejects.toThrow(/type/);
  }

  expect([spans(), await collect()]).toEqual([[], []]);
});

test("nothing of the app's data gets into a span or a metric", async () => {
  const load = () => Promise.reject(Object.assign(new RangeError('private'), { code: 'private', name: 'private' }));
  const { tokens, spans, collect } = watched(fakeTokens({ secret: SECRET, models: { user: { load } } }));
  const tenant = tokens.partition('private', { until: '1h' });
  const token = await tenant.as('private').for('private').about('private').with('private');

  await tenant.consume(token.id, { by: 'private', spendKey: 'private', note: 'private' });
  await errorOf(async () => tenant.find((await tenant.with(tenant.refer('user:private'))).id));
  await createAuth(tenant).issuePair('private', { name: 'private' });
  await createCodes(tenant).issue('private', 'private');
  await createCancellationTokens(tenant).create('private', 'private');
  await tenant.erase('private');
  await tenant.purge();

  const shown = spans().map(({ name, attributes, events, status, links }) => ({
    name,
    attributes,
    events,
    status,
    links,
  }));
  const text = JSON.stringify([shown, await collect()]);
  expect(text).toContain('"error.type":"RangeError"');
  expect(text).not.toMatch(new RegExp(`private|${token.handle}`));
});

test('two calls, from two copies of the package, report once until both are stopped', async () => {
  const { spans } = startTelemetry();
  const other = createRequire(ROOT)('./dist/cjs/src/otel/index.js');
  const tokens = createTokens();
  const stops = [instrument(tokens), other.instrument(tokens.partition('acme'))];
  const counted = [];

  for (const stop of [() => {}, stops[1], stops[1], stops[0]]) {
    stop();
    await errorOf(() => createAuth(tokens).rotate('junk'));
    counted.push(spans().length);
  }
  await createTokens().find('id');

  expect(counted).toEqual([1, 2, 3, 3]);
  expect(spans().map(({ attributes }) => attributes['token_action.refusal.reason'])).toEqual(
    Array(3).fill('not_found'),
  );
});

test('an SDK that starts after the first calls gets the later ones', async () => {
  const tokens = createTokens();
  instrument(tokens);
  await tokens.find('id');

  const { spans, counts } = startTelemetry();
  await tokens.find('id');

  expect([spans().length, await counts('token_action.refusals')]).toEqual([1, { 'find not_found': 1 }]);
});

test('instrument() says what it takes', () => {
  expect(() => instrument(createAuth(createTokens()))).toThrow('instrument() takes what createTokens() returns');
  expect(() => instrument(createTokens(), { tracerProvider: {} })).toThrow('instrument() takes one argument');
});

describeEach(MAIN_BACKENDS, (backend, name) => {
  test('a span names the store, through whatever stands in front of it', async () => {
    const { tokens, spans } = watched(createTokens({ store: backend.store, timeout: '30s' }));

    await tokens.find('id');
    await tokens.partition('auth').find('id');
    await createAuth(tokens).list('ann');

    expect(storesIn(spans())).toEqual([name.split(' ')[0].toLowerCase()]);
    expect(Object.getOwnPropertySymbols({ ...backend.store })).toEqual([]);
  });
});

test.each([
  ['redis', async () => (await forThisTest(anyRedis())).url],
  ['postgres', async () => (await forThisTest(anyPostgres())).url],
  ['sqlite', () => 'sqlite::memory:'],
  ['other', () => watchedStore().store],
])('the store is %s from its first call on', async (name, make) => {
  const { tokens, spans } = watched(await forThisTest(createTokens({ store: await make(), timeout: '30s' })));

  await tokens.find('id');

  expect(storesIn(spans())).toEqual([name]);
});
