import { consumeToken } from 'token-action/fetch';
import { addGuest } from '@/lib/guests';
import { invites } from '@/lib/invites';

const rsvp = consumeToken(invites, { confirm: true }, async ({ token }) => {
  await addGuest(token.payload.team, `Guest ${crypto.randomUUID()}`);
  return new Response(null, { status: 303, headers: { location: '/' } });
});

export { rsvp as GET, rsvp as POST };
