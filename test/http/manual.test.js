// Runs the samples of docs/reference/links.md. The samples for SvelteKit and NestJS run in test/stacks.

import { EventEmitter, once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { samplesOf } from '../support/guides.js';
import { ROOT } from '../support/processes.js';
import { BROWSER, servedTokens, statusOf } from '../support/requests.js';

const PAGE = 'docs/reference/links.md';
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** Imports the first sample that contains `text`. `globals` supplies what the sample only declares. */
function runSample(text, globals = {}, edit = (code) => code) {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache', 'links-'));
  writeFileSync(join(folder, 'sample.ts'), edit(samplesOf(PAGE).find(({ code }) => code.includes(text)).code));
  for (const [name, value] of Object.entries(globals)) vi.stubGlobal(name, value);
  onTestFinished(() => {
    vi.unstubAllGlobals();
    rmSync(folder, { recursive: true });
  });
  return import(join(folder, 'sample.ts'));
}

const statusAndText = async (pending) => [await statusOf(pending), await (await pending).text()];

test.each([
  ['express', (app) => app],
  ['fastify', async (app) => (await app.ready()).server],
  ['hono', (app) => getRequestListener(app.fetch, { overrideGlobalObjects: false })],
])('the route binding for %s shows an invite for free, and spends on the POST', async (name, serverOf) => {
  const { app, invites } = await runSample(`token-action/${name}`);
  const send = await listen(await serverOf(app));
  const { id } = await invites.with({ team: 'red' });

  expect(await statusAndText(send(`/invites/${id}`))).toEqual([200, 'red']);
  expect(await statusAndText(send(`/join/${id}`))).toEqual([200, expect.stringContaining('Please confirm')]);
  expect(await statusAndText(send.post(`/join/${id}`))).toEqual([200, 'Welcome to red.']);
  expect([await statusOf(send(`/invites/${id}`)), await statusOf(send.post(`/join/${id}`))]).toEqual([404, 404]);
});

test('the route binding for a fetch handler', async () => {
  const { GET, invites } = await runSample('token-action/fetch', {}, (code) => `${code}export { invites };`);
  const get = (invite) => GET(new Request('http://localhost/invites/x'), { params: Promise.resolve({ invite }) });

  expect(await statusAndText(get((await invites.with({ team: 'red' })).id))).toEqual([200, 'red']);
  expect(await statusOf(get('unknown'))).toBe(404);
});

test('the samples for SvelteKit and NestJS are the files that their tests run', () => {
  const blocks = [...read(PAGE).matchAll(/^```ts file=(\S+)\n(.*?)^```$/gms)];

  expect(blocks).toHaveLength(2);
  for (const [, path, code] of blocks) expect(read(path)).toBe(code);
});

test('a gift card pays as much of the order as its balance allows', async () => {
  const { tokens } = servedTokens();
  const app = await listen(express().post('/:token', (await runSample('amountSpent', { tokens })).pay));
  const { id } = await tokens.tries(5000);

  expect(await (await app.post(`/${id}`)).json()).toEqual({ paid: 4000, balance: 1000 });
  expect(await (await app.post(`/${id}`)).json()).toEqual({ paid: 1000, balance: 0 });
});

test('tokenLink returns the links shown', async () => {
  const shown = [];
  await runSample('tokenLink(', { shown }, (code) => code.replace(/^(.*); \/\/ => (.*)$/gm, 'shown.push([$1, $2]);'));

  expect(shown).toHaveLength(2);
  for (const [link, expected] of shown) expect(link).toBe(expected);
});

test('an invite works for its own team, once for each address, after a login', async () => {
  const { tokens: invites } = servedTokens();
  const { accept } = await runSample('emailOf', { invites, emailOf: (req) => req.get('email') });
  const app = await listen(express().post('/:team/:token', accept, (_req, res) => res.end()));
  const { id } = await invites.about('team:1').tries(5);
  const joinAs = (email, team) => statusOf(app.post(`/${team}/${id}`, { headers: { email } }));

  expect((await app.post(`/1/${id}`)).headers.get('location')).toBe(`/login?next=%2F1%2F${id}`);
  expect([await joinAs('ann@a.test', 2), await joinAs('ann@a.test', 1), await joinAs('Ann@a.test', 1)]).toEqual([
    404, 200, 404,
  ]);
});

test('the confirm page and the refusals are in German', async () => {
  const { tokens: invites, travel } = servedTokens();
  const sample = await runSample("lang: 'de'", { invites });
  const app = await listen(express().all('/:token', sample.join));
  const { id } = await invites.until('1h').tries(3);
  const open = (token) => statusAndText(app(`/${token}`, { headers: BROWSER }));

  expect(await open(id)).toEqual([200, expect.stringContaining('<h1>Freie Plätze: 3')]);
  expect(await open('unknown')).toEqual([404, expect.stringContaining('<h1>Dieser Link gilt nicht')]);
  travel('2h');
  expect(await open(id)).toEqual([410, expect.stringContaining('<h1>Abgelaufen')]);
});

describe('the Idempotency-Key sample', () => {
  async function setUp(beforeOrder = () => {}) {
    const { tokens, triesOf } = servedTokens();
    const orders = new Map();
    const { redeem } = await runSample('idempotency-key', {
      tokens,
      clientOf: (req) => req.get('client'),
      findOrder: async (voucher, key) => orders.get(voucher + key),
      async placeOrder(voucher, key) {
        await beforeOrder();
        return orders.set(voucher + key, { order: orders.size + 1 }).get(voucher + key);
      },
    });
    const app = await listen(express().post('/:token', redeem));
    const { id } = await tokens.tries(5);
    const send = (client, key) =>
      statusAndText(app.post(`/${id}`, { headers: { client, ...(key && { 'idempotency-key': key }) } }));
    return { tokens, id, send, left: () => triesOf(id) };
  }

  const created = (order) => [201, JSON.stringify({ order })];

  test('a retry gets the first result, with or without quotes around the key', async () => {
    const { send, left } = await setUp();

    expect([await send('ann', '"k"'), await send('ann', 'k'), await left()]).toEqual([created(1), created(1), 4]);
  });

  test("a client never gets another client's result", async () => {
    const { send } = await setUp();

    expect([await send('ann', 'k'), await send('bob', 'k')]).toEqual([created(1), created(2)]);
  });

  test('a retry during the first request gets 409, and succeeds after the first request has failed', async () => {
    const steps = new EventEmitter();
    const failLater = () => steps.emit('started') && once(steps, 'never');
    const { send, left } = await setUp(vi.fn().mockImplementationOnce(failLater));
    const first = send('ann', 'k');
    await once(steps, 'started');

    const [during] = await send('ann', 'k');
    steps.emit('error', new Error('The order failed.'));

    expect([during, (await first)[0], await send('ann', 'k'), await left()]).toEqual([409, 500, created(1), 4]);
  });

  test('a retry of a refunded spend is not a success', async () => {
    const { tokens, id, send } = await setUp();
    await send('ann', 'k');
    await tokens.refund(id, { spendKey: '["ann","k"]' });

    expect(await send('ann', 'k')).toEqual([410, expect.stringContaining('refunded')]);
  });

  test('a request without a key is a 400, and spends nothing', async () => {
    const { send, left } = await setUp();

    expect([(await send('ann'))[0], (await send('ann', '""'))[0], await left()]).toEqual([400, 400, 5]);
  });
});
