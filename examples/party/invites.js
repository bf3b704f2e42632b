// One link with a number of seats. Guests accept it on a confirm page.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { consumeToken } from 'token-action/express';
import { endOf, hostRoutes, seatsField, seatsInput } from './host.js';
import { askAgain, DEAD_LINK, form, html, page, tell, textField, timeOf } from './html.js';
import { emailPage } from './sign-in-pages.js';

const NOTICES = {
  already_used: { title: 'You are on the list', message: 'You have a seat. See you there!' },
  consumed: { status: 410, title: 'The party is full', message: 'If you have a seat, sign in to see it.' },
  revoked: { status: 410, title: 'This invite was withdrawn', message: 'The host has called it off.' },
  expired: { status: 410, title: 'This invite has expired', message: 'Ask the host for a new one.' },
};

export const inviteForm = () =>
  form(
    '/parties',
    html`<h2>Invite guests</h2>
    <p>One link, good for as many people as you have seats.</p>
    <label>Occasion <input name="name" value="Dinner on the roof" maxlength="80" required></label>
    ${seatsInput(3)}<button>Make the invite</button>`,
  );

export function inviteRoutes(tokens, once) {
  const invites = tokens.purpose('invite');
  const parties = new Map();
  const routes = Router();

  routes.post('/parties', async (req, res) => {
    const [name, seats] = [textField(req, 'name'), seatsField(req)];
    if (!name || !seats) return askAgain(res, 'An invite needs an occasion, and from 1 to 100 seats.');
    const party = await once(req, async () => {
      const id = randomUUID();
      // The host sees a last day and no time, so the invite must end at midnight.
      parties.set(id, (await invites.until('+8 days midnight').tries(seats).with({ name })).id);
      return id;
    });
    res.redirect(303, `/parties/${party}`);
  });

  routes.use(hostRoutes(invites, parties));

  const takeSeat = consumeToken(invites, {
    by: (req) => req.email,
    async onSignedOut(req, res) {
      const invite = await invites.find(req.params.token);
      res.send(emailPage(req, invite && `You are invited: ${invite.payload.name}`));
    },
    confirm({ payload, tries, expiresAt }, req) {
      const content = html`<p>You are invited. Seats left: ${tries}. Answer before ${timeOf(expiresAt)}.</p>
        <p>The host will see you as ${req.email}.</p>
        <button>Accept the invite</button>`;
      return page(req, payload.name, form(req.path, content));
    },
    onRefused: (reason, _req, res, { token }) => tell(res, NOTICES[endOf(token) ?? reason] ?? DEAD_LINK),
  });
  // After the redirect, the link is refused as 'already_used', which tells the guest that they have a seat.
  routes.all('/rsvp/:token', takeSeat, (req, res) => res.redirect(303, req.path));

  return routes;
}
