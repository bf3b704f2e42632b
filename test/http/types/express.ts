import express, { type Request } from 'express';
import { identify, sessionGuard, tokenGuard } from 'token-action/auth';
import {
  amountSpent,
  bindToken,
  consumeToken,
  requireAbilities,
  requireAuth,
  type ValidateOptions,
  validateToken,
} from 'token-action/express';
import { auth, cancellations, invites, is, legacy, tokens } from './setup.js';

const app = express();

const bound = bindToken(invites);
app.param('invitation', bound);
app.get('/invitations/:invitation', (req) => is<number>()(bound.of(req).payload.party));
app.get(
  '/bound/:token',
  bindToken(invites, (req) => is<number>()(req.token.payload.party)),
);
app.get(
  '/bound/:id',
  bindToken(invites, { key: 'id', property: 'invite' }, (req) => is<number>()(req.invite.payload.party)),
);
app.use(validateToken(tokens));

app.get(
  '/rsvp',
  validateToken(invites, (req, res) => {
    is<number>()(req.token.payload.party);
    // @ts-expect-error The payload has no such field.
    res.json(req.token.payload.guest);
    // @ts-expect-error The payload is read-only.
    req.token.payload.party = 1;
  }),
);

app.all(
  '/cancel/:token',
  consumeToken(cancellations, { property: 'link', confirm: ({ tokenable }) => ({ title: tokenable.email }) }, (req) => {
    is<number>()(req.link.cancellable.table);
    // @ts-expect-error The token is under its property alone.
    req.token;
  }),
);

const spend = consumeToken(invites, { resource: (req) => `party:${req.params.party}` });
app.post('/party/:party', spend, (req) => {
  is<number>()(spend.of(req).payload.party);
  is<string>()(req.params.party);
});

// @ts-expect-error Only consumeToken confirms.
validateToken(invites, { confirm: true });
// @ts-expect-error Authentication tokens have guards.
consumeToken(auth);
// @ts-expect-error A rule is either all or any.
requireAbilities({ all: ['a'], any: ['b'] });

const signedIn = requireAuth(
  tokenGuard(auth),
  legacy,
  sessionGuard((req: Request) => req.get('x-user')),
);
app.get('/me', signedIn, requireAbilities({ all: ['read'] }), async (req) => {
  const who = signedIn.of(req);
  if (who.guard === 'token') is<string>()(who.token.subject);
  else if (who.guard === 'table') is<string>()(who.user.name);
  else is<string>()(who.user);
  is<string | undefined>()((await identify(req, tokenGuard(auth)))?.subject);
});

requireAuth(
  sessionGuard((req) => req.get('x-user')),
  tokenGuard(auth),
);
app.get('/who', async (req) =>
  is<string | undefined>()(
    (
      await identify(
        req,
        sessionGuard((own) => own.ip),
      )
    )?.user,
  ),
);

consumeToken(
  (req) => (req.hostname ? invites : undefined),
  (req) => is<number>()(req.token.payload.party),
);
const ofTenant = requireAuth(tokenGuard(async (req) => (req.hostname ? auth : undefined)));
app.get('/tenant', ofTenant, (req) => is<string>()(ofTenant.of(req).subject));
// @ts-expect-error Only a function may give an amount as text.
consumeToken(invites, { amount: '2' });

consumeToken(invites, {
  spendKey: (req) => req.get('idempotency-key'),
  note: (req) => req.ip,
  by: (req) => req.ip,
  onRefused(_reason, _req, _res, { token, spend }) {
    is<number | undefined>()(token?.payload.party);
    is<Date | undefined>()(spend?.at);
  },
  onSignedOut: (req, res) => res.redirect(is<string>()(req.originalUrl) ?? '/'),
});

declare const shared: ValidateOptions;
validateToken(invites, shared);
bindToken(invites, { onRefused: (_reason, _req, _res, { token }) => is<number | undefined>()(token?.payload.party) });
consumeToken(invites, { by: 42, upTo: (req) => req.get('total') }, (req) => is<number>()(amountSpent(req.token)));
