// A booking whose confirmation carries a link that cancels it, once, with no login.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { consumeToken } from 'token-action/express';
import { askAgain, DEAD_LINK, form, html, page, showLink, tell, textField } from './html.js';

const TOO_LATE = { status: 410, title: 'Too late to cancel by link', message: 'Please call the restaurant.' };

export const bookingForm = () =>
  form(
    '/bookings',
    html`<h2>Book a table</h2>
    <p>The confirmation has a link that cancels it.</p>
    <label>Your name <input name="name" value="Ann" maxlength="80" required></label>
    <button>Book the table</button>`,
  );

export function bookingRoutes(tokens, { once }) {
  const cancellations = createCancellationTokens(tokens);
  const bookings = new Map();
  const routes = Router();

  routes.post('/bookings', async (req, res) => {
    const name = textField(req, 'name');
    if (!name) return askAgain(res, 'A booking needs a name.');
    const booking = await once(req, async () => {
      const id = randomUUID();
      // Kept only because the next page stands in for the mail. A real app sends the token and forgets it.
      const plain = await cancellations.create(ref('booking', id), ref('guest', req.browser));
      bookings.set(id, { name, plain, cancelled: false });
      return id;
    });
    res.redirect(303, `/bookings/${booking}`);
  });

  routes.get('/bookings/:id', (req, res, next) => {
    const booking = bookings.get(req.params.id);
    if (!booking) return next();
    const { name, plain, cancelled } = booking;
    const cancelLink = html`<p>Plans changed? This link cancels it.</p>${showLink(req, '/cancel/:token', plain)}`;
    const details = cancelled ? html`<p>The table is free for others again.</p>` : cancelLink;
    const content = html`<section><h2>A table for ${name}</h2>${details}</section>`;
    res.send(page(req, cancelled ? 'Booking cancelled' : 'Booking confirmed', content));
  });

  const cancel = consumeToken(cancellations, {
    confirm({ cancellable }, req) {
      const content = html`<p>This gives up the table for ${bookings.get(cancellable.key).name}.</p>
        <button>Cancel the booking</button>`;
      return page(req, 'Cancel your booking?', form(req.path, content));
    },
    onRefused(reason, _req, res, { token }) {
      if (reason !== 'consumed') return tell(res, reason === 'expired' ? TOO_LATE : DEAD_LINK);
      // The booking's page says that it is cancelled, to a second click as to the first.
      res.redirect(303, `/bookings/${token.cancellable.key}`);
    },
  });
  routes.all('/cancel/:token', cancel, (req, res) => {
    const id = req.token.cancellable.key;
    bookings.get(id).cancelled = true;
    res.redirect(303, `/bookings/${id}`);
  });

  return routes;
}
