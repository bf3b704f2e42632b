import { Hono } from 'hono/quick';
import { createTokens, type Tokens } from 'token-action';
import { consumeToken } from 'token-action/hono';

function routes(invites: Tokens) {
  const app = new Hono();
  // Put this route behind your own login.
  app.post('/invites', async (c) => c.text(`/rsvp/${(await invites.tries(3)).id}`));
  app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), (c) => c.text('See you there.'));
  return app;
}

export default {
  async fetch(request: Request, env: Cloudflare.Env, ctx: ExecutionContext) {
    const tokens = createTokens({ store: env.REDIS_URL, until: '7d' });
    try {
      return await routes(tokens).fetch(request, env, ctx);
    } finally {
      await tokens.close();
    }
  },
};
