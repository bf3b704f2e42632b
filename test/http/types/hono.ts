import { Hono } from 'hono';
import { sessionGuard, tokenGuard } from 'token-action/auth';
import { bindToken, consumeToken, type Finds, requireAbilities, requireAuth, validateToken } from 'token-action/hono';
import { auth, cancellations, invites, is } from './setup.js';

const app = new Hono();

// An app that emits declarations can export its middleware only if the adapter exports the middleware's type.
export const exported: Finds<{ readonly tries: number }> = bindToken(invites);

const bound = bindToken(invites, { key: 'invitation' });
app.use('/invitations/:invitation/*', bound);
app.get('/invitations/:invitation', (c) => c.json(is<number>()(bound.of(c).payload.party) ?? null));
app.get('/bound/:invitation', bound, (c) => c.json(is<number>()(c.var.token.payload.party) ?? null));
app.get(
  '/bound/:token',
  bindToken(invites, (c) => c.json(is<number>()(c.var.token.payload.party) ?? null)),
);

app.get('/rsvp/:token', validateToken(invites), (c) => {
  is<number>()(c.var.token.payload.party);
  is<string>()(c.req.param('token'));
  // @ts-expect-error The payload has no such field.
  return c.text(c.get('token').payload.guest);
});

app.all(
  '/cancel',
  consumeToken(cancellations, { property: 'link', onRefused: (reason, c) => c.text(reason, 410) }),
  (c) => {
    is<number>()(c.var.link.cancellable.table);
    // @ts-expect-error The token is under its property alone.
    return c.text(c.var.token.handle);
  },
);

const signedIn = requireAuth(
  tokenGuard(auth),
  sessionGuard((c) => c.req.header('x-user')),
);
app.get('/me', signedIn, requireAbilities({ all: ['read'] }), (c) => {
  const who = c.var.auth;
  is<string>()(who.guard === 'token' ? who.subject : who.user);
  return c.body(null);
});

app.post(
  '/own',
  consumeToken(invites, (c) => c.json(is<number>()(c.var.token.payload.party) ?? null)),
);
app.post(
  '/tenant',
  consumeToken(
    async (c) => (c.req.header('x-tenant') ? invites : undefined),
    { property: 'invite', by: () => 7, amount: (c) => c.req.query('seats') },
    (c) => c.json(is<number>()(c.var.invite.payload.party) ?? null),
  ),
);
requireAuth(tokenGuard((c) => (c.req.header('x-tenant') ? auth : null)));
