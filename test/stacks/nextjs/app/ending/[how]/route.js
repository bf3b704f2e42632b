import { forbidden, notFound, permanentRedirect, redirect, unauthorized } from 'next/navigation';
import { consumeToken } from 'token-action/fetch';
import { invites } from '../../../lib/invites';

const ENDINGS = {
  redirect: () => redirect('/;404;'),
  permanentRedirect: () => permanentRedirect('/'),
  notFound,
  forbidden,
  unauthorized,
  error: () => Promise.reject(new Error('The handler failed.')),
  echo: async (request) => Response.json(await request.json()),
};

export const POST = consumeToken(invites, async (request, { params }) => ENDINGS[(await params).how](request));

export async function PUT(request, { params }) {
  return invites.use(request.nextUrl.searchParams.get('token'), ENDINGS[(await params).how]);
}
