// One link with a number of seats. Guests accept it through the confirm page.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { consumeToken, noticePage } from 'token-action/express';
import { askAgain, html, page, showLink, textField } from './html.js';

const GOING = { title: 'You are on the list', message: 'Your seat is saved. See you there!' };
const REFUSALS = {
  already_used: { status: 200, ...GOING },
  consumed: { status: 410, title: 'The party is full', message: 'The last seat has been taken.' },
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
  const invites = tokens.purpose('invite', { until: '7 days' });
  const parties = new Map();
  const routes = Router();

  routes.post('/parties', async (req, res) => {
    const [name, seats] = [textField(req, 'name'), Number(textField(req, 'seats'))];
    if (!name || !Number.isInteger(seats) || seats < 1 || seats > 100) {
      return askAgain(res, 'An invite needs an occasion, and from 1 to 100 seats.');
    }
    const id = randomUUID();
    parties.set(id, { name, seats, invite: await invites.tries(seats).with({ name }) });
    res.redirect(303, `/parties/${id}`);
  });

  routes.get('/parties/:id', async (req, res, next) => {
    const party = parties.get(req.params.id);
    if (!party) return next();
    const left = (await invites.find(party.invite.id))?.tries ?? 0;
    const content = html`<section>
      <h2>${left} of ${party.seats} seats left</h2>
      <p>Send this link to your guests. To be another guest yourself, open it in a private window.</p>
      ${showLink(req, '/rsvp/:token', party.invite)}
    </section>`;
    res.set('cache-control', 'no-store').send(page(party.name, content));
  });

  const takeSeat = consumeToken(invites, {
    // One seat for each guest, however often they click.
    by: (req) => req.guest,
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
