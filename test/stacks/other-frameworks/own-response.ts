import { addGuest } from './guests.ts';
import { invites } from './invites.ts';

export const rsvp = (id: string) =>
  invites.use(id, async (invite) => {
    if (await addGuest(invite.payload.team)) return new Response('See you there.');
    await invite.refund();
    return new Response('The team is full.', { status: 422 });
  });
