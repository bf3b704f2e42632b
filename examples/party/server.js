import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { createTokens } from 'token-action';
import { bookingForm, bookingRoutes } from './bookings.js';
import { DEAD_LINK, html, page, tell } from './html.js';
import { inviteForm, inviteRoutes } from './invites.js';
import { loginRoutes } from './login.js';
import { createOnce } from './once.js';
import { createOutbox } from './outbox.js';
import { createPeople } from './people.js';
import { pollForm, pollRoutes } from './poll.js';
import { signInRoutes } from './sign-in.js';
import { emailForm } from './sign-in-pages.js';

// A random secret is enough, because the memory store ends with the process.
const tokens = createTokens({ store: 'memory', secret: randomBytes(32).toString('hex') });
const { once, forgetClicks } = createOnce(tokens);
const { routes: peopleRoutes, signIn } = createPeople(tokens, forgetClicks);
const { routes: outboxRoutes, sendMail } = createOutbox();

/** A cookie belongs to one host name, so redirect other names, such as localhost, to the name in the app's links. */
function keepToOrigin(req, res, next) {
  const { origin } = req.app.locals;
  if (req.host !== new URL(origin).host) return res.redirect(307, origin + req.originalUrl);
  res.set('cache-control', 'no-store');
  next();
}

const apiCard = html`<section>
  <h2>Use the API</h2>
  <p>An access token and a refresh token, in a pair.</p>
  <a href="/login">Go to the login</a>
</section>`;

const app = express();
app.use(express.static(fileURLToPath(new URL('public', import.meta.url))));
app.use(keepToOrigin, peopleRoutes, express.urlencoded());
app.get('/', (req, res) => {
  const signInCard = req.email ? '' : emailForm(req);
  res.send(page(req, 'Throw a party', [inviteForm(), pollForm(), bookingForm(), signInCard, apiCard]));
});
app.use(inviteRoutes(tokens, once), pollRoutes(tokens, once), bookingRoutes(tokens, once), loginRoutes(tokens));
app.use(signInRoutes(tokens, { once, sendMail, signIn }), outboxRoutes);
app.use((_req, res) => tell(res, DEAD_LINK));
app.use((error, _req, res, _next) => {
  const status = error.status ?? 500;
  if (status >= 500) console.error(error);
  tell(res, { status, title: 'That did not work', message: status < 500 ? 'Check what you sent.' : 'Try again.' });
});

const server = app.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
  if (error) {
    console.error(`${error.message}. Set PORT to a free one, as in PORT=3001 npm run example.`);
    process.exitCode = 1;
    return;
  }
  // Never use the Host header here: whoever asks for a mail could then point its link at their own site.
  app.locals.origin = new URL(process.env.ORIGIN ?? `http://127.0.0.1:${server.address().port}`).origin;
  console.log(`The party is at ${app.locals.origin}`);
});
