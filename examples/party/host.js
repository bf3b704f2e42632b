// The host's page: who came, and forms that change an invite after it was sent. Its address is the host's only key.

import { Router } from 'express';
import { askAgain, html, page, showLink, textField } from './html.js';

const inUtc = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeZone: 'UTC' });

// A token is dead from the instant of its expiry, which for a whole day is the next midnight.
const lastDayOf = ({ expiresAt }) => new Date(expiresAt - 1);

function guestList(path, guests, isOpen) {
  const freeSeat = (guest) =>
    html`<button name="guest" value="${guest}" aria-label="Free the seat of ${guest}">Free the seat</button>`;
  const rows = guests.map((guest) => html`<li><span>${guest}</span> ${isOpen ? freeSeat(guest) : ''}</li>`);
  return html`<form method="post" action="${path}/free">
    <h2>Who came</h2>
    ${rows.length > 0 ? html`<ul>${rows}</ul>` : html`<p>Nobody has accepted.</p>`}
  </form>`;
}

const changeForms = (path, invite) => html`<form method="post" action="${path}/end">
    <h2>Ends on ${inUtc.format(lastDayOf(invite))}</h2>
    <label>Last day, in UTC
      <input name="day" type="date" value="${lastDayOf(invite).toISOString().slice(0, 10)}" required>
    </label>
    <button>Change the end</button>
  </form>
  <form method="post" action="${path}/revoke">
    <h2>Call it off</h2>
    <p>The link stops working, for good.</p>
    <button>Revoke the invite</button>
  </form>`;

export function hostRoutes(invites, parties) {
  const routes = Router();

  routes.param('party', (req, _res, next, id) => {
    req.party = parties.get(id);
    next(req.party ? undefined : 'route');
  });

  routes.get('/parties/:party', async (req, res, next) => {
    const { token: invite } = await invites.check(req.party.inviteId);
    if (!invite) return next();
    const guests = [];
    for await (const guest of invites.actors(invite)) guests.push(guest);

    // Not by its status, which for a full party stays 'consumed'.
    const isOpen = !invite.revokedAt && invite.expiresAt > invites.now();
    const path = `/parties/${req.params.party}`;
    const seats = html`<form method="post" action="${path}/seats">
      <h2>${invite.tries} of ${invite.tries + guests.length} seats left</h2>
      <p>Send this link to your guests. To be another guest yourself, open it in a private window.</p>
      ${showLink(req, '/rsvp/:token', invite)}
      <button>Add a seat</button>
    </form>`;
    const ended = html`<section><h2>This invite ${invite.revokedAt ? 'was revoked' : 'has expired'}</h2></section>`;
    const content = [
      isOpen ? seats : ended,
      guestList(path, guests.sort(), isOpen),
      isOpen ? changeForms(path, invite) : '',
    ];
    res.set('cache-control', 'no-store').send(page(invite.payload.name, content));
  });

  // The page then shows what came of it, also if the invite had ended meanwhile.
  const back = (req, res) => res.redirect(303, `/parties/${req.params.party}`);

  routes.post('/parties/:party/seats', async (req, res) => {
    await invites.update(req.party.inviteId, { addTries: 1 });
    back(req, res);
  });

  routes.post('/parties/:party/end', async (req, res) => {
    try {
      await invites.update(req.party.inviteId, { until: `end of ${textField(req, 'day')}` });
    } catch (error) {
      if (error instanceof RangeError) return askAgain(res, 'The last day must be today or a later date.');
      throw error;
    }
    back(req, res);
  });

  routes.post('/parties/:party/free', async (req, res) => {
    const guest = textField(req, 'guest');
    if (!/^\P{C}+$/u.test(guest)) return askAgain(res, 'Choose a guest.');
    await invites.refund(req.party.inviteId, { by: guest });
    back(req, res);
  });

  routes.post('/parties/:party/revoke', async (req, res) => {
    await invites.revoke(req.party.inviteId);
    back(req, res);
  });

  return routes;
}
