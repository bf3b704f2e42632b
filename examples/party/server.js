import { randomBytes, randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { createTokens } from 'token-action';
import { bookingForm, bookingRoutes } from './bookings.js';
import { COOKIE_OPTIONS, cookieOf } from './cookies.js';
import { html, page } from './html.js';
import { inviteForm, inviteRoutes } from './invites.js';
import { loginRoutes } from './login.js';
import { createOutbox } from './outbox.js';
import { pollForm, pollRoutes } from './poll.js';
import { createSessions } from './sessions.js';
import { signInRoutes } from './sign-in.js';
import { emailForm } from './sign-in-pages.js';

// The tokens end with the process, so their secret can too.
const tokens = createTokens({ store: 'memory', secret: randomBytes(32).toString('hex') });

/** A cookie stands for a person here. A real app would use its own login. */
function knowGuest(req, res, next) {
  req.guest = cookieOf(req, 'guest');
  if (!req.guest) {
    req.guest = randomUUID();
    res.cookie('guest', req.guest, COOKIE_OPTIONS);
  }
  next();
}

const home = page(
  'Throw a party',
  html`${inviteForm} ${pollForm} ${bookingForm} ${emailForm}
    <section>
      <h2>Use the API</h2>
      <p>An access token and a refresh token, in a pair.</p>
      <a href="/login">Go to the login</a>
    </section>`,
);

const outbox = createOutbox();
const sessions = createSessions(tokens);

const app = express();
app.use(express.static(fileURLToPath(new URL('public', import.meta.url))));
app.use(loginRoutes(tokens));
app.use(express.urlencoded(), knowGuest, sessions.routes);
app.get('/', (_req, res) => res.send(home));
app.use(inviteRoutes(tokens), pollRoutes(tokens), bookingRoutes(tokens));
app.use(outbox.routes, signInRoutes(tokens, { sendMail: outbox.sendMail, signIn: sessions.signIn }));

const server = app.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
  if (!error) return console.log(`The party is at http://127.0.0.1:${server.address().port}`);
  console.error(`${error.message}. Set PORT to a free one, as in PORT=3001 npm run example.`);
  process.exitCode = 1;
});
