// Gives each framework the adapters that are not its own, and prints the error that it meets.

import { once } from 'node:events';
import Router from '@koa/router';
import { Elysia } from 'elysia';
import { Hono } from 'hono';
import Koa from 'koa';
import { invites } from './invites.ts';

const post = (origin, id) => new Request(`${origin}/${id}`, { method: 'POST' });

const FRAMEWORKS = {
  async koa(middleware, id, report) {
    const app = new Koa().use(new Router().post('/:token', middleware).routes()).on('error', report);
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    await fetch(post(`http://127.0.0.1:${server.address().port}`, id));
    server.close();
  },
  elysia(middleware, id, report) {
    const app = new Elysia().onError(({ error }) => report(error)).post('/:token', middleware);
    return app.fetch(post('http://localhost', id));
  },
  hono(middleware, id, report) {
    const app = new Hono().onError((error, c) => c.text(report(error), 500)).post('/:token', middleware);
    return app.fetch(post('http://localhost', id));
  },
};
const OWN = { elysia: 'fetch', hono: 'hono' };

const seen = [];
for (const [framework, send] of Object.entries(FRAMEWORKS)) {
  for (const adapter of ['express', 'fastify', 'hono', 'fetch'].filter((name) => name !== OWN[framework])) {
    const { consumeToken } = await import(`token-action/${adapter}`);
    const { id } = await invites.tries(3).with({ team: 'open' });
    const outcome = { framework, adapter };
    const middleware = consumeToken(invites, () => new Response('Done'));
    await send(middleware, id, ({ message }) => Object.assign(outcome, { message }).message);
    seen.push({ ...outcome, tries: (await invites.find(id)).tries });
  }
}
console.log(JSON.stringify(seen));
