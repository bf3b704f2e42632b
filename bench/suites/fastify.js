import Fastify from 'fastify';
import { consumeToken } from 'token-action/fastify';
import { httpRows } from '../http.js';

/** Keeps the link out of caches and referrers, and sees the status before it is sent, as a refund needs to. */
const leastHook =
  (lookUp) =>
  (request, { raw }, done) => {
    raw.setHeader('cache-control', 'no-store').setHeader('referrer-policy', 'strict-origin');
    lookUp(request.params.token).then((payload) => {
      const { end } = raw;
      raw.end = (...args) => (raw.statusCode < 400 ? end.apply(raw, args) : raw.destroy());
      request.payload = payload;
      done();
    }, done);
  };

export async function serve(lookups, tokens) {
  const app = Fastify();
  for (const [name, lookUp] of Object.entries(lookups)) {
    app.post(
      `/${name}/:token`,
      async (request, reply) => (await lookUp(request.params.token)) ?? reply.code(404).send(),
    );
  }
  app.post('/middleware/:token', { preHandler: consumeToken(tokens) }, async (request) => request.token.payload);
  app.post('/hooked/:token', { preHandler: leastHook(lookups.least) }, async (request) => request.payload);
  await app.listen({ host: '127.0.0.1', port: 0 });
  return { port: app.server.address().port, close: () => app.close() };
}

export default () => httpRows('Fastify', serve, 20_000, true);
