import { forbidden, notFound, permanentRedirect, redirect, unauthorized } from 'next/navigation';
import { consumeToken } from 'token-action/fetch';
import { invites } from '@/lib/invites';

const ENDINGS: Record<string, (request: Request) => Promise<Response>> = {
  redirect: () => redirect('/;404;'),
  permanentRedirect: () => permanentRedirect('/'),
  notFound,
  forbidden,
  unauthorized,
  error: () => Promise.reject(new Error('The handler failed.')),
  echo: async (request) => Response.json(await request.json()),
};

type Context = RouteContext<'/ending/[how]'>;

const end = async (request: Request, { params }: Context) => ENDINGS[(await params).how](request);

export const POST = consumeToken(invites, end);

export async function PUT(request: Request, context: Context) {
  return invites.use(new URL(request.url).searchParams.get('token'), () => end(request, context));
}
