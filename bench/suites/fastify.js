import Fastify from 'fastify';
import { consumeToken } from 'token-action/fastify';
import { httpRows } from '../http.js';

async function serve(lookups, tokens) {
  const app = Fastify();
  for (const [name, lookUp] of Object.entries(lookups)) {
    app.post(
      `/${name}/:token`,
      async (request, reply) => (await lookUp(request.params.token)) ?? reply.code(404).send(),
    );
  }
  app.post('/middleware/:token', { preHandler: consumeToken(tokens) }, async (request) => request.token.payload);
  await app.listen({ host: '127.0.0.1', port: 0 });
  return { port: app.server.address().port, close: () => app.close() };
}

export default () => httpRows('Fastify', serve, 20_000);
