// A vote is a named spend with the choice as its note, so spends() returns the votes. The ballot is not secret: the
// store keeps each voter's address with their choice.

import { Router } from 'express';
import { consumeToken, validateToken } from 'token-action/express';
import { askAgain, DEAD_LINK, form, html, page, radios, showLink, tell, textField, timeOf } from './html.js';
import { emailPage } from './sign-in-pages.js';

const QUESTION = 'What shall we eat?';
const CHOICES = ['Pizza', 'Tacos', 'Dumplings'];

export const pollForm = () =>
  form(
    '/polls',
    html`<h2>Ask what to eat</h2>
    <p>One link for everybody, and one vote for each.</p>
    <button>Start the poll</button>`,
  );

const ballot = html`${radios('Choose one', 'choice', CHOICES)}<button>Vote</button>`;

// By default, the store keeps a token for a day after its expiry.
const datesOf = ({ expiresAt }) =>
  html`<p>Open until ${timeOf(expiresAt)}. The votes are deleted a day after that.</p>`;

function tally(title, votes) {
  const rows = CHOICES.map((choice) => {
    const count = votes.filter((vote) => vote === choice).length;
    return html`<label>${choice}: ${count} <progress value="${count}" max="${votes.length || 1}"></progress></label>`;
  });
  return html`<section><h2>${title}</h2>${rows}</section>`;
}

const resultsOf = (poll) => `/polls/${poll.id}`;

function onRefused(reason, req, res, { token, spend }) {
  if (!token) return tell(res, DEAD_LINK);
  const to = resultsOf(token);
  // Show the results if the poll is closed, or if a double click repeated the same vote.
  if (reason !== 'repeated' || spend.note === textField(req, 'choice')) return res.redirect(303, to);
  const message = `You chose ${spend.note}.`;
  tell(res, { status: 409, title: 'You have already voted', message, to, label: 'See the votes' });
}

export function pollRoutes(tokens, once) {
  const polls = tokens.purpose('poll', { until: '1 day', tries: Infinity });
  const routes = Router();

  routes.post('/polls', async (req, res) => {
    res.redirect(303, await once(req, async () => resultsOf(await polls.create())));
  });

  routes.get('/polls/:token', async (req, res) => {
    const { ok, token } = await polls.check(req.params.token);
    if (!token) return tell(res, DEAD_LINK);
    const votes = [];
    for await (const { note } of polls.spends(token)) votes.push(note);
    const share = html`<section><h2>Share the poll</h2>${showLink(req, '/vote/:token', token)}</section>`;
    const content = ok ? [tally('Votes so far', votes), share] : tally('The poll is closed', votes);
    res.send(page(req, QUESTION, [datesOf(token), content]));
  });

  const voter = (req) => req.email;
  const onSignedOut = (req, res) => res.send(emailPage(req, 'Sign in to vote'));
  const onceEach = { by: voter, spendKey: voter, onRefused, onSignedOut };
  const takeVote = consumeToken(polls, { ...onceEach, note: (req) => textField(req, 'choice') });

  routes.get('/vote/:token', validateToken(polls, onceEach), (req, res) => {
    res.send(page(req, QUESTION, [datesOf(req.token), form(req.path, ballot)]));
  });
  routes.post('/vote/:token', takeVote, (req, res) => {
    // consumeToken refunds the vote when the status is 400 or above.
    if (!CHOICES.includes(textField(req, 'choice'))) return askAgain(res, 'Choose one of the dishes.', req.path);
    res.redirect(303, resultsOf(req.token));
  });

  return routes;
}
