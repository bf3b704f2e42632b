// The tokens' timeout is a minute, so a close() that waited for the wrong thing would fail these by timing out.

import { EventEmitter, once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import Fastify from 'fastify';
import { consumeToken } from 'token-action/fastify';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { servedTokens, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve }) => {
  test('close() waits for the handler and its refund', async () => {
    const { tokens } = servedTokens();
    const steps = new EventEmitter();
    const seen = [];
    tokens.on('refunded', () => seen.push('refunded'));
    async function fail() {
      steps.emit('running');
      await once(steps, 'closing');
      return { status: 500 };
    }
    const app = await serve({ '/:token': [['consumeToken', tokens], fail] });
    const answer = app.post(`/${await tokens.create()}`);
    await once(steps, 'running');

    const closing = tokens.close().then(() => seen.push('closed'));
    await nextTurn();
    steps.emit('closing');
    await Promise.all([closing, answer]);

    expect(seen).toEqual(['refunded', 'closed']);
  });

  test('neither a success nor a refusal keeps close() waiting', async () => {
    const { tokens } = servedTokens();
    const app = await serve({ '/:token': [['consumeToken', tokens], () => ({})] });
    const link = `/${await tokens.create()}`;

    expect([await statusOf(app.post(link)), await statusOf(app.post(link))]).toEqual([200, 404]);
    await tokens.close();
  });

  test('a close() inside the handler does not wait for that handler', async () => {
    const { tokens } = servedTokens();
    async function shutDown() {
      await nextTurn();
      await tokens.close();
      return {};
    }
    const app = await serve({ '/:token': [['consumeToken', tokens], shutDown] });

    expect(await statusOf(app.post(`/${await tokens.create()}`))).toBe(200);
  });
});

test('nor does one inside a handler that Fastify was given last', async () => {
  const { tokens } = servedTokens();
  async function shutDown() {
    await nextTurn();
    await tokens.close();
    return 'Closed.';
  }
  const app = Fastify().post('/:token', consumeToken(tokens, shutDown));

  expect((await app.inject({ method: 'POST', url: `/${await tokens.create()}` })).body).toBe('Closed.');
});
