import Fastify from 'fastify';
import { sessionGuard, tokenGuard } from 'token-action/auth';
import { bindToken, consumeToken, requireAbilities, requireAuth, validateToken } from 'token-action/fastify';
import { auth, cancellations, invites, is } from './setup.js';

const app = Fastify();

const bound = bindToken(invites, { key: 'invitation' });
app.addHook('preHandler', bound);
app.get('/invitations/:invitation', async (request) => is<number>()(bound.of(request).payload.party));
app.get(
  '/bound/:token',
  bindToken(invites, (request) => is<number>()(request.token.payload.party)),
);
app.get(
  '/bound/:id',
  bindToken(invites, { key: 'id', property: 'invite' }, (request) => is<number>()(request.invite.payload.party)),
);

app.get(
  '/rsvp',
  validateToken(invites, async (request) => {
    is<number>()(request.token.payload.party);
    // @ts-expect-error The payload has no such field.
    return request.token.payload.guest;
  }),
);

app.all(
  '/cancel',
  consumeToken(cancellations, { property: 'link' }, (request) => is<number>()(request.link.cancellable.table)),
);

const spend = consumeToken(invites, { resource: (_request, params) => `party:${params.party}` });
app.post<{ Body: { name: string } }>('/party/:party', { preHandler: spend }, async (request) => {
  is<number>()(spend.of(request).payload.party);
  is<string>()(request.body.name);
});

const signedIn = requireAuth(
  tokenGuard(auth),
  sessionGuard((request) => request.ip),
);
app.get('/me', { preHandler: [signedIn, requireAbilities({ any: ['read'] })] }, async (request) => {
  const who = signedIn.of(request);
  is<string>()(who.guard === 'token' ? who.subject : who.user);
});

consumeToken(
  async (request) => (request.hostname ? invites : undefined),
  async (request) => is<number>()(request.token.payload.party),
);
