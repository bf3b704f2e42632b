import { env } from 'cloudflare:workers';
import { Hono } from 'hono';
import { createTokens } from 'token-action';
import { consumeToken } from 'token-action/hono';
import { d1Store } from 'token-action/stores/d1';

const tokens = createTokens({ store: d1Store(env.DB) });
const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });
const app = new Hono();

// Put this route behind your own login.
app.post('/invites', async (c) => {
  const invite = await invites.tries(3).with({ team: 420 });
  return c.text(`/rsvp/${invite.id}`);
});

app.all('/rsvp/:token', consumeToken(invites, { confirm: true }), (c) => {
  return c.text(`See you in team ${c.var.token.payload.team}.`);
});

export default {
  fetch: app.fetch,
  async scheduled() {
    await tokens.prune();
  },
};
