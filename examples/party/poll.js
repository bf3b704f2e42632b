// One link for everybody, and one vote for each. The app's own form takes the place of the confirm page.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { consumeToken, validateToken } from 'token-action/express';
import { askAgain, html, page, showLink } from './html.js';

const QUESTION = 'What shall we eat?';
const CHOICES = ['Pizza', 'Tacos', 'Dumplings'];

export const pollForm = html`<form method="post" action="/polls">
  <h2>Ask what to eat</h2>
  <p>One link for everybody, and one vote for each.</p>
  <button>Start the poll</button>
</form>`;

const ballot = html`<form method="post">
  <fieldset>
    <legend>Choose one</legend>
    ${CHOICES.map((choice) => html`<label><input type="radio" name="choice" value="${choice}"> ${choice}</label>`)}
  </fieldset>
  <button>Vote</button>
</form>`;

function tally(votes) {
  const rows = CHOICES.map((choice) => {
    const count = votes.filter((vote) => vote === choice).length;
    return html`<label>${choice}: ${count} <progress value="${count}" max="${votes.length || 1}"></progress></label>`;
  });
  return html`<section><h2>Votes so far</h2>${rows}</section>`;
}

export function pollRoutes(tokens) {
  const ballots = tokens.purpose('poll', { until: '1 day', tries: Infinity });
  const polls = new Map();
  const routes = Router();

  routes.post('/polls', async (_req, res) => {
    const id = randomUUID();
    polls.set(id, { votes: [], token: await ballots.with({ poll: id }) });
    res.redirect(303, `/polls/${id}`);
  });

  routes.get('/polls/:id', (req, res, next) => {
    const poll = polls.get(req.params.id);
    if (!poll) return next();
    const share = html`<section><h2>Share the poll</h2>${showLink(req, '/vote/:token', poll.token)}</section>`;
    res.set('cache-control', 'no-store').send(page(QUESTION, [tally(poll.votes), share]));
  });

  const onceEach = {
    by: (req) => req.guest,
    onRefused: (reason) => reason === 'already_used' && { status: 409, title: 'You have already voted' },
  };
  routes.get('/vote/:token', validateToken(ballots, onceEach), (_req, res) => res.send(page(QUESTION, ballot)));
  routes.post('/vote/:token', consumeToken(ballots, onceEach), (req, res) => {
    // An answer of 400 or above gives the vote back.
    if (!CHOICES.includes(req.body?.choice)) return askAgain(res, 'Choose one of the dishes.');
    const { poll } = req.token.payload;
    polls.get(poll).votes.push(req.body.choice);
    res.redirect(303, `/polls/${poll}`);
  });

  return routes;
}
