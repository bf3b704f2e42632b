// One link for everybody, and one vote for each. A vote is a named spend with the choice as its note, so the token's
// account is the tally. That keeps each name with its choice: docs/guides/one-vote-each.md has a secret ballot.

import { Router } from 'express';
import { consumeToken, validateToken } from 'token-action/express';
import { askAgain, DEAD_LINK, form, html, page, showLink, tell, textField } from './html.js';

const QUESTION = 'What shall we eat?';
const CHOICES = ['Pizza', 'Tacos', 'Dumplings'];

export const pollForm = () =>
  form(
    '/polls',
    html`<h2>Ask what to eat</h2>
    <p>One link for everybody, and one vote for each.</p>
    <button>Start the poll</button>`,
  );

const ballot = html`<fieldset>
    <legend>Choose one</legend>
    ${CHOICES.map((choice) => html`<label><input type="radio" name="choice" value="${choice}"> ${choice}</label>`)}
  </fieldset>
  <button>Vote</button>`;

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
  const onward = { to: resultsOf(token), label: 'See the votes' };
  if (reason !== 'repeated')
    return tell(res, { status: 410, title: 'The poll is closed', message: 'It ran for a day.', ...onward });
  // The same vote again, as from a double click, gets the same page.
  if (spend.note === textField(req, 'choice')) return res.redirect(303, onward.to);
  tell(res, { status: 409, title: 'You have already voted', message: `You chose ${spend.note}.`, ...onward });
}

export function pollRoutes(tokens, { once, actorOn }) {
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
    res.send(page(req, QUESTION, ok ? [tally('Votes so far', votes), share] : tally('The poll is closed', votes)));
  });

  const voter = (req) => actorOn(polls, req);
  const onceEach = { by: voter, spendKey: voter, onRefused };
  const takeVote = consumeToken(polls, { ...onceEach, note: (req) => textField(req, 'choice') });

  routes.get('/vote/:token', validateToken(polls, onceEach), (req, res) => {
    res.send(page(req, QUESTION, form(req.path, ballot)));
  });
  routes.post('/vote/:token', takeVote, (req, res) => {
    // An answer of 400 or above gives the vote back.
    if (!CHOICES.includes(textField(req, 'choice'))) return askAgain(res, 'Choose one of the dishes.', req.path);
    res.redirect(303, resultsOf(req.token));
  });

  return routes;
}
