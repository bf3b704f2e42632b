import { redirect } from '@sveltejs/kit';
import { consumeToken } from 'token-action/fetch';
import { addGuest } from '$lib/server/guests';
import { invites } from '$lib/server/invites';
import type { RequestHandler } from './$types';

const rsvp: RequestHandler = consumeToken(invites, { confirm: true }, async ({ token }) => {
  await addGuest(token.payload.team, `Guest ${crypto.randomUUID()}`);
  redirect(303, '/');
});

export { rsvp as GET, rsvp as POST };
