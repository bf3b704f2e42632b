// The host's page: who came, and forms that change an invite after it was sent. Its address is the host's only key.

import { Router } from 'express';
import { askAgain, DEAD_LINK, form, html, page, showLink, tell, textField } from './html.js';

const inUtc = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeZone: 'UTC' });

// A token is dead from the instant of its expiry, which for a whole day is the next midnight.
const lastDayOf = ({ expiresAt }) => new Date(expiresAt - 1);

/** What has ended the invite, if anything. Its status does not say, since for a full party that stays 'consumed'. */
export function endOf(invite) {
  if (invite?.revokedAt) return 'revoked';
  return invite?.expiresAt <= Date.now() ? 'expired' : undefined;
}

function guestList(path, guests, isOpen) {
  const freeSeat = (guest) =>
    html`<button name="guest" value="${guest}" aria-label="Free the seat of ${guest}">Free the seat</button>`;
  const rows = guests.map((guest) => html`<li><span>${guest}</span> ${isOpen ? freeSeat(guest) : ''}</li>`);
  const list = rows.length > 0 ? html`<ul>${rows}</ul>` : html`<p>Nobody has accepted.</p>`;
  return form(`${path}/free`, html`<h2>Who came</h2>${list}`);
}

function openInvite(req, path, invite, guests) {
  const seats = html`<h2>${invite.tries} of ${invite.tries + guests.length} seats left</h2>
    <p>Send this link to your guests. To be another guest yourself, open it in a private window.</p>
    ${showLink(req, '/rsvp/:token', invite)}
    <button>Add a seat</button>`;
  const end = html`<h2>Ends on ${inUtc.format(lastDayOf(invite))}</h2>
    <label>Last day, in UTC
      <input name="day" type="date" value="${lastDayOf(invite).toISOString().slice(0, 10)}" required>
    </label>
    <button>Change the end</button>`;
  const callOff = html`<section><h2>Call it off</h2><a href="${path}/revoke">Revoke the invite…</a></section>`;
  return [form(`${path}/seats`, seats), guestList(path, guests, true), form(`${path}/end`, end), callOff];
}

export function hostRoutes(invites, parties, once) {
  const routes = Router();
  const pathOf = (req) => `/parties/${req.params.party}`;
  // The page then shows what came of it, also if the invite had ended meanwhile.
  const back = (req, res) => res.redirect(303, pathOf(req));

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

    const end = endOf(invite);
    const ended = html`<section><h2>This invite ${end === 'revoked' ? 'was revoked' : 'has expired'}</h2></section>`;
    const content = end ? [ended, guestList(pathOf(req), guests, false)] : openInvite(req, pathOf(req), invite, guests);
    res.send(page(req, invite.payload.name, content));
  });

  routes.post('/parties/:party/seats', async (req, res) => {
    // Not `tries`, which would set the free seats, and so give again any that were taken since the page was shown.
    await once(req, async () => void (await invites.update(req.invite, { addTries: 1 })));
    back(req, res);
  });

  routes.post('/parties/:party/end', async (req, res) => {
    try {
      await invites.update(req.invite, { until: `end of ${textField(req, 'day')}` });
    } catch (error) {
      if (error instanceof RangeError) return askAgain(res, 'The last day must be today or a later date.', pathOf(req));
      throw error;
    }
    back(req, res);
  });

  routes.post('/parties/:party/free', async (req, res) => {
    const guest = textField(req, 'guest');
    if (!/^\P{C}+$/u.test(guest)) return askAgain(res, 'Choose a guest.', pathOf(req));
    await invites.refund(req.invite, { by: guest });
    back(req, res);
  });

  routes.get('/parties/:party/revoke', (req, res) => {
    if (endOf(req.invite)) return back(req, res);
    const content = html`<p>The link to “${req.invite.payload.name}” stops working for good, and its guests lose their seats.</p>
      <button>Revoke the invite</button>
      <a href="${pathOf(req)}">Keep it</a>`;
    res.send(page(req, 'Call it off?', form(req.path, content)));
  });

  routes.post('/parties/:party/revoke', async (req, res) => {
    await invites.revoke(req.invite);
    back(req, res);
  });

  return routes;
}
