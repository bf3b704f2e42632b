import { once } from 'node:events';
import { serve as listen } from '@hono/node-server';
import { Hono } from 'hono';
import { consumeToken } from 'token-action/hono';
import { httpRows } from '../http.js';

async function serve(lookups, tokens) {
  const app = new Hono();
  for (const [name, lookUp] of Object.entries(lookups)) {
    app.post(`/${name}/:token`, async (c) => {
      const payload = await lookUp(c.req.param('token'));
      return payload ? c.json(payload) : c.notFound();
    });
  }
  app.post('/middleware/:token', consumeToken(tokens), (c) => c.json(c.get('token').payload));
  const server = listen({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  return { port: server.address().port, close: () => server.close() };
}

export default () => httpRows('Hono', serve, 15_000);
