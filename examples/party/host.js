// The host's page: the guest list, and forms that change an invite. Anyone who knows the page's URL is the host.
// The second tap of a double tap can land anywhere on this page, so no button changes anything until a field is set.

import { Router } from 'express';
import { askAgain, checkbox, DEAD_LINK, form, html, page, radios, showLink, tell, textField } from './html.js';

const inUtc = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeZone: 'UTC' });

// An invite expires at the midnight after its last day.
const lastDayOf = ({ expiresAt }) => new Date(expiresAt - 1);

const seatsTaken = (invite, guests) => `${guests.length} of ${invite.tries + guests.length} seats taken`;

/** Returns 'revoked', 'expired' or undefined. A full invite keeps the status 'consumed' after it has ended. */
export function endOf(invite) {
  if (invite?.revokedAt) return 'revoked';
  return invite?.expiresAt <= Date.now() ? 'expired' : undefined;
}

export function seatsField(req) {
  const seats = Number(textField(req, 'seats'));
  return Number.isInteger(seats) && seats >= 1 && seats <= 100 ? seats : undefined;
}

function openInvite(req, path, invite, guests) {
  const share = html`<section><h2>${seatsTaken(invite, guests)}</h2>
    <p>Send this link to your guests.</p>${showLink(req, '/rsvp/:token', invite)}
  </section>`;
  const free = html`${radios('Guests', 'guest', guests)}<button>Free the seat</button>`;
  const add = html`<label>Seats to add <input name="seats" type="number" min="1" max="100" required></label>
    <button>Add seats</button>`;
  const end = html`<h2>Ends on ${inUtc.format(lastDayOf(invite))}</h2>
    <label>Last day, in UTC
      <input name="day" type="date" value="${lastDayOf(invite).toISOString().slice(0, 10)}" required>
    </label>
    <button>Change the end</button>`;
  const revoke = html`<h2>Call it off</h2>
    ${checkbox('End the link for good, and take away every seat')}<button>Revoke the invite</button>`;
  const forms = Object.entries({ ...(guests.length > 0 && { free }), add, end, revoke });
  return [share, forms.map(([action, content]) => form(`${path}/${action}`, content))];
}

function endedInvite(invite, guests) {
  const list = guests.length > 0 ? guests.map((guest) => html`<p>${guest}</p>`) : html`<p>Nobody accepted.</p>`;
  return html`<section><h2>This invite ${invite.revokedAt ? 'was revoked' : 'has expired'}</h2>${list}</section>`;
}

export function hostRoutes(invites, parties, once) {
  const routes = Router();
  const pathOf = (req) => `/parties/${req.params.party}`;
  const showResult = (req, res, query) => res.redirect(303, `${pathOf(req)}/done?${new URLSearchParams(query)}`);

  routes.param('party', async (req, res, next, id) => {
    req.invite = (await invites.check(parties.get(id))).token;
    if (!req.invite) return tell(res, DEAD_LINK);
    req.guests = [];
    for await (const guest of invites.actors(req.invite)) req.guests.push(guest);
    req.guests.sort();
    next();
  });

  routes.get('/parties/:party', (req, res) => {
    const { invite, guests } = req;
    // By default, the store keeps a token for a day after its expiry.
    const note = html`<p class="note">Bookmark this page and keep it private: its address is the only way back.
      The page and its guest list are deleted at the end of ${inUtc.format(invite.expiresAt)}, UTC.</p>`;
    const content = endOf(invite) ? endedInvite(invite, guests) : openInvite(req, pathOf(req), invite, guests);
    res.send(page(req, invite.payload.name, [note, content]));
  });

  routes.get('/parties/:party/done', (req, res) => {
    if (endOf(req.invite)) return res.redirect(303, pathOf(req));
    const { freed, added } = req.query;
    const title = freed ? `You freed the seat of ${freed}` : added ? `Seats added: ${added}` : 'The last day is saved';
    const message = `${seatsTaken(req.invite, req.guests)}. The invite ends on ${inUtc.format(lastDayOf(req.invite))}.`;
    tell(res, { title, message, to: pathOf(req), label: 'Back to the invite' });
  });

  routes.post('/parties/:party/add', async (req, res) => {
    const seats = seatsField(req);
    if (!seats) return askAgain(res, 'Add from 1 to 100 seats.', pathOf(req));
    await once(req, async () => void (await invites.update(req.invite, { addTries: seats })));
    showResult(req, res, { added: seats });
  });

  routes.post('/parties/:party/free', async (req, res) => {
    const guest = textField(req, 'guest');
    if (!/^\P{C}+$/u.test(guest)) return askAgain(res, 'Choose a guest.', pathOf(req));
    await invites.refund(req.invite, { by: guest });
    showResult(req, res, { freed: guest });
  });

  routes.post('/parties/:party/end', async (req, res) => {
    try {
      await invites.update(req.invite, { until: `end of ${textField(req, 'day')}` });
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return askAgain(res, 'Choose a last day from today to 30 December 9999.', pathOf(req));
    }
    showResult(req, res);
  });

  routes.post('/parties/:party/revoke', async (req, res) => {
    await invites.revoke(req.invite);
    res.redirect(303, pathOf(req));
  });

  return routes;
}
