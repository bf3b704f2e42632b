// One link with a number of seats. Guests accept it through the confirm page.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { consumeToken, noticePage } from 'token-action/express';
import { hostRoutes } from './host.js';
import { askAgain, html, textField } from './html.js';

const GOING = { title: 'You are on the list', message: 'Your seat is saved. See you there!' };
const REFUSALS = {
  already_used: { status: 200, ...GOING },
  consumed: { status: 410, title: 'The party is full', message: 'The last seat has been taken.' },
  revoked: { status: 410, title: 'This invite was withdrawn', message: 'The host has called it off.' },
  expired: { status: 410, title: 'This invite has expired', message: 'Ask the host for a new one.' },
};

export const inviteForm = html`<form method="post" action="/parties">
  <h2>Invite guests</h2>
  <p>One link, good for as many people as you have seats.</p>
  <label>Occasion <input name="name" value="Dinner on the roof" maxlength="80" required></label>
  <label>Seats <input name="seats" type="number" value="3" min="1" max="100" required></label>
  <button>Make the invite</button>
</form>`;

export function inviteRoutes(tokens) {
  // A full party is remembered for this long, so that its host can see who came and add a seat.
  const invites = tokens.purpose('invite', { until: '7 days', retention: '30 days' });
  const parties = new Map();
  const routes = Router();

  routes.post('/parties', async (req, res) => {
    const [name, seats] = [textField(req, 'name'), Number(textField(req, 'seats'))];
    if (!name || !Number.isInteger(seats) || seats < 1 || seats > 100) {
      return askAgain(res, 'An invite needs an occasion, and from 1 to 100 seats.');
    }
    const id = randomUUID();
    parties.set(id, { inviteId: (await invites.tries(seats).with({ name })).id });
    res.redirect(303, `/parties/${id}`);
  });

  routes.use(hostRoutes(invites, parties));

  const takeSeat = consumeToken(invites, {
    // One seat for each guest, however often they click. The host sees this, so it is not the whole cookie.
    by: (req) => req.email ?? `Guest ${req.guest.slice(0, 8)}`,
    confirm: ({ payload, tries }) => ({
      title: payload.name,
      message: `You are invited. ${tries === 1 ? 'One seat is' : `${tries} seats are`} left.`,
      button: 'Accept the invite',
    }),
    onRefused: (reason) => REFUSALS[reason],
  });
  routes.all('/rsvp/:token', takeSeat, (_req, res) => res.redirect(303, '/going'));
  routes.get('/going', (_req, res) => res.send(noticePage(GOING)));

  return routes;
}
