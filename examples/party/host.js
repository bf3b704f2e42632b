// The host's page: the guest list, and forms that change an invite. Anyone who knows the page's URL is the host.
// The second tap of a double tap can land anywhere on this page, so no button has an effect until a field is changed.

import { Router } from 'express';
import { askAgain, checkbox, DEAD_LINK, form, html, page, radios, showLink, tell, textField } from './html.js';
import { formKey } from './once.js';

const inUtc = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeZone: 'UTC' });

// An invite expires at the midnight after its last day.
const lastDayOf = ({ expiresAt }) => new Date(expiresAt - 1);

const seatsTaken = ({ used, total }) => `${used} of ${total} seats taken`;

/** Returns 'revoked', 'expired' or undefined. A full invite keeps the status 'consumed' after it has ended. */
export function endOf(invite) {
  if (invite?.revokedAt) return 'revoked';
  return invite?.expiresAt <= Date.now() ? 'expired' : undefined;
}

export const seatsInput = (value) =>
  html`<label>Seats <input name="seats" type="number" value="${value}" min="1" max="100" required></label>`;

export function seatsField(req) {
  const seats = Number(textField(req, 'seats'));
  return Number.isInteger(seats) && seats >= 1 && seats <= 100 ? seats : undefined;
}

function openInvite(req, path, invite, guests) {
  const share = html`<section><h2>${seatsTaken(invite)}</h2>
    <p>Send this link to your guests.</p>${showLink(req, '/rsvp/:token', invite)}
  </section>`;
  const free = html`${radios('Guests', 'guest', guests)}<button>Free the seat</button>`;
  const save = html`<h2>Ends on ${inUtc.format(lastDayOf(invite))}</h2>
    <label>Last day, in UTC
      <input name="day" type="date" value="${lastDayOf(invite).toISOString().slice(0, 10)}" required>
    </label>
    ${seatsInput(invite.total)}<button>Save</button>`;
  const revoke = html`<h2>Call it off</h2>
    ${checkbox('End the link for good, and take away every seat')}<button>Revoke the invite</button>`;
  const guestList = guests.length > 0 ? form(`${path}/free`, free) : '';
  return [share, guestList, form(`${path}/save`, save), form(`${path}/revoke`, revoke)];
}

const endedInvite = ({ revokedAt }, guests) => html`<section>
  <h2>This invite ${revokedAt ? 'was revoked' : 'has expired'}</h2><p>Guests: ${guests.join(', ') || 'none'}</p>
</section>`;

export function hostRoutes(invites, parties) {
  const routes = Router();
  const pathOf = (req) => `/parties/${req.params.party}`;

  routes.param('party', async (req, res, next, id) => {
    req.invite = (await invites.check(parties.get(id))).token;
    if (req.invite) next();
    else tell(res, DEAD_LINK);
  });

  routes.get('/parties/:party', async (req, res) => {
    const { invite } = req;
    const guests = [];
    for await (const guest of invites.actors(invite)) guests.push(guest);
    guests.sort();
    // By default, the store keeps a token for a day after its expiry.
    const note = html`<p>Bookmark this page and keep it private: its address is the only way back.
      The page and its guest list are deleted at the end of ${inUtc.format(invite.expiresAt)}, UTC.</p>`;
    const content = endOf(invite) ? endedInvite(invite, guests) : openInvite(req, pathOf(req), invite, guests);
    res.send(page(req, invite.payload.name, [note, content]));
  });

  routes.get('/parties/:party/done', (req, res) => {
    if (endOf(req.invite)) return res.redirect(303, pathOf(req));
    const freed = textField(req, 'freed');
    const detail = freed ? `You removed ${freed}.` : `The invite ends on ${inUtc.format(lastDayOf(req.invite))}.`;
    const message = `${detail} ${seatsTaken(req.invite)}.`;
    tell(res, { title: freed ? 'Seat freed' : 'Saved', message, to: pathOf(req), label: 'Back to the invite' });
  });

  routes.post('/parties/:party/free', async (req, res) => {
    const guest = textField(req, 'guest');
    if (!/^\P{C}+$/u.test(guest)) return askAgain(res, 'Choose a guest.', pathOf(req));
    // With changeKey, a form that is sent twice does nothing the second time, even if the guest has accepted again.
    await invites.refund(req.invite, { by: guest, changeKey: formKey(req) });
    res.redirect(303, `${pathOf(req)}/done?freed=${encodeURIComponent(guest)}`);
  });

  routes.post('/parties/:party/save', async (req, res) => {
    const total = seatsField(req);
    if (!total) return askAgain(res, 'Choose from 1 to 100 seats.', pathOf(req));
    try {
      await invites.update(req.invite, { total, until: `end of ${textField(req, 'day')}`, changeKey: formKey(req) });
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return askAgain(res, 'Choose a last day from today to 30 December 9999.', pathOf(req));
    }
    res.redirect(303, `${pathOf(req)}/done`);
  });

  routes.post('/parties/:party/revoke', async (req, res) => {
    await invites.revoke(req.invite);
    res.redirect(303, pathOf(req));
  });

  return routes;
}
