import { Elysia } from 'elysia';
import { addGuest } from './guests.ts';
import { invites } from './invites.ts';

export const app = new Elysia().post('/rsvp/:token', ({ params, status }) =>
  invites.use(params.token, async (invite) => {
    if (!(await addGuest(invite.payload.team))) return status(422, 'The team is full.');
    return 'See you there.';
  }),
);
