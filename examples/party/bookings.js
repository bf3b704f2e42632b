// A booking, and a one-time link that cancels it with no login.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { consumeToken } from 'token-action/express';
import { askAgain, checkbox, DEAD_LINK, form, html, page, showLink, tell, textField, timeOf } from './html.js';

export const bookingForm = () =>
  form(
    '/bookings',
    html`<h2>Book a table</h2>
    <p>The confirmation has a link that cancels it.</p>
    <label>Your name <input name="name" value="Ann" maxlength="80" required></label>
    <button>Book the table</button>`,
  );

export function bookingRoutes(tokens, once) {
  const cancellations = createCancellationTokens(tokens);
  const bookings = new Map();
  const routes = Router();

  routes.post('/bookings', async (req, res) => {
    const name = textField(req, 'name');
    if (!name) return askAgain(res, 'A booking needs a name.');
    const booking = await once(req, async () => {
      const id = randomUUID();
      // The booking page shows the plain token. A real app mails the token and never stores it.
      const plain = await cancellations.create(ref('booking', id), ref('guest', req.browser));
      bookings.set(id, { name, plain });
      return id;
    });
    res.redirect(303, `/bookings/${booking}`);
  });

  routes.get('/bookings/:id', async (req, res, next) => {
    const booking = bookings.get(req.params.id);
    if (!booking) return next();
    const { name, plain, cancelled } = booking;
    const live = await cancellations.verify(plain);
    const howToCancel = live
      ? html`<p>This link cancels the booking until ${timeOf(live.expiresAt)}.</p>${showLink(req, '/cancel/:token', plain)}`
      : html`<p>The cancel link has expired. To cancel, call the restaurant.</p>`;
    const details = cancelled ? html`<p>The table is free for others again.</p>` : howToCancel;
    const content = html`<section><h2>A table for ${name}</h2>${details}</section>`;
    res.send(page(req, cancelled ? 'Booking cancelled' : 'Booking confirmed', content));
  });

  const cancel = consumeToken(cancellations, {
    confirm({ cancellable }, req) {
      const { name } = bookings.get(cancellable.key);
      const content = html`${checkbox(`Give up the table for ${name}`)}<button>Cancel the booking</button>`;
      return page(req, 'Cancel your booking?', form(req.path, content));
    },
    // The booking page says whether the link was used or has expired.
    onRefused: (_reason, _req, res, { token }) =>
      token ? res.redirect(303, `/bookings/${token.cancellable.key}`) : tell(res, DEAD_LINK),
  });
  routes.all('/cancel/:token', cancel, (req, res) => {
    const id = req.token.cancellable.key;
    bookings.get(id).cancelled = true;
    res.redirect(303, `/bookings/${id}`);
  });

  return routes;
}
