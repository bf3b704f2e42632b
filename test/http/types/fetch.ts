import { sessionGuard, tokenGuard } from 'token-action/auth';
import { consumeToken, requireAbilities, requireAuth, validateToken } from 'token-action/fetch';
import { auth, cancellations, invites, is } from './setup.js';

type Route = (request: Request, context: { params: Promise<{ token: string }> }) => Promise<Response>;
type Event = { request: Request; locals: { user: string } };

export const show: Route = validateToken(invites, (request) => {
  is<number>()(request.token.payload.party);
  // @ts-expect-error The payload has no such field.
  return Response.json(request.token.payload.guest);
});

export const cancel: Route = consumeToken(cancellations, { property: 'link', confirm: true }, (request) => {
  is<number>()(request.link.cancellable.table);
  return new Response();
});

export const vote: (event: Event) => Promise<Response> = consumeToken(
  invites,
  { by: (event) => event.locals.user },
  (event) => {
    is<number>()(event.token.payload.party);
    is<string>()(event.locals.user);
    return new Response();
  },
);

export const write = requireAuth(
  tokenGuard(auth),
  requireAbilities({ all: ['write'] }, (request) => {
    is<string>()(request.auth.subject);
    return new Response();
  }),
);

export const both = requireAuth(
  tokenGuard(auth),
  consumeToken(invites, { by: (request) => request.auth.subject }, (request) => {
    is<number>()(request.token.payload.party);
    return new Response();
  }),
);

// @ts-expect-error The handler is required.
consumeToken(invites, { confirm: true });

// With no type on the left, as in a Next.js route file.
const plain = consumeToken(invites, (request) => Response.json(request.token.payload.party));
is<Promise<Response>>()(plain(new Request('http://127.0.0.1/')));

const withContext = validateToken(invites, async (request, { params }: Parameters<Route>[1]) =>
  Response.json([request.token.payload.party, (await params).token]),
);
is<Route>()(withContext);

const annotated = consumeToken(invites, (event: Event) => Response.json(event.locals.user));
is<(event: Event) => Promise<Response>>()(annotated);

const either = requireAuth(
  tokenGuard(auth),
  sessionGuard((request) => request.headers.get('x-user')),
  ({ auth: who }) => Response.json(is<string>()(who.guard === 'token' ? who.subject : who.user)),
);
is<Route>()(either);

export const onEvent: (event: Event) => Promise<Response> = requireAuth(
  sessionGuard((event: Event) => event.locals.user),
  (event) => Response.json(is<string>()(event.auth.user + event.locals.user)),
);

is<(event: Event) => Promise<Response>>()(requireAuth(tokenGuard(auth), (event: Event) => Response.json(event.locals)));
is<Route>()(write);
is<Route>()(both);
// @ts-expect-error The handler is required.
requireAuth(tokenGuard(auth));

export const ofTenant: (request: Request) => Promise<Response> = consumeToken(
  (request, params) => (request.headers.get('host') === params.tenant ? invites : undefined),
  (request) => Response.json(is<number>()(request.token.payload.party)),
);
// @ts-expect-error Only h3 takes plain data.
consumeToken(invites, () => ({ ok: true }));
