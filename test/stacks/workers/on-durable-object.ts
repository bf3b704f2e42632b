import { DurableObject, env } from 'cloudflare:workers';
import { Hono } from 'hono';
import { createTokens } from 'token-action';
import { durableObjectStore } from 'token-action/stores/durable-object';

export class Team extends DurableObject {
  #invites = createTokens({ store: durableObjectStore(this.ctx.storage), until: '7d' });

  async invite(seats: number): Promise<string> {
    this.ctx.storage.sql.exec('CREATE TABLE IF NOT EXISTS guests (name TEXT PRIMARY KEY)');
    return (await this.#invites.tries(seats)).id;
  }

  accept(id: string, name: string): Promise<boolean> {
    return this.ctx.storage.transaction(async () => {
      if (!(await this.#invites.consume(id))) return false;
      this.ctx.storage.sql.exec('INSERT INTO guests VALUES (?)', name);
      return true;
    });
  }
}

const app = new Hono();

// Put this route behind your own login.
app.post('/:team/invites', async (c) => {
  const { team } = c.req.param();
  return c.text(`/${team}/rsvp/${await env.TEAMS.getByName(team).invite(3)}`);
});

app.post('/:team/rsvp/:token', async (c) => {
  const { team, token } = c.req.param();
  const accepted = await env.TEAMS.getByName(team).accept(token, await c.req.text());
  return accepted ? c.text('See you there.') : c.text('This invite is no longer valid.', 404);
});

export default app;
