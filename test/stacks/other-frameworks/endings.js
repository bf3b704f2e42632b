// Ends an action in each way that Elysia and Hono 5 allow, and prints the status and what is left of three tries.

import { Elysia, redirect, status } from 'elysia';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { TokenError } from 'token-action';
import { consumeToken as aroundFetch } from 'token-action/fetch';
import { consumeToken } from 'token-action/hono';
import { invites } from './invites.ts';
import { rsvp } from './own-response.ts';

const raise = (thrown) => {
  throw thrown;
};

async function outcomeOf(send, team = 'open') {
  const { id } = await invites.tries(3).with({ team });
  const response = await send(new Request(`http://localhost/${id}`, { method: 'POST' }), id);
  return [response.status, (await invites.find(id)).tries];
}

async function outcomes(endings, appFor) {
  const seen = {};
  for (const [name, end] of Object.entries(endings)) seen[name] = await outcomeOf((sent) => appFor(end).fetch(sent));
  return seen;
}

const ELYSIA = {
  'return status(201)': () => status(201),
  'return status(422)': () => status(422),
  'return status(name)': () => status('Conflict'),
  'throw status(202)': () => raise(status(202)),
  'throw status(422)': () => raise(status(422)),
  'return redirect()': () => redirect('http://localhost/done', 303),
};

const HONO = {
  'return 200': (c) => c.text('Done'),
  'return 422': (c) => c.text('No', 422),
  'throw an Error': () => raise(new Error('Failed')),
  'throw text': () => raise('Failed'),
  'throw HTTPException(303)': () => raise(new HTTPException(303)),
  'throw HTTPException(422)': () => raise(new HTTPException(422)),
  'throw a TokenError': () => raise(new TokenError('expired')),
};

async function failureOnHono(thrown) {
  let told;
  const refund = ({ error }) => {
    told = error;
    return true;
  };
  const app = new Hono().post('/:token', consumeToken(invites, { refund }), () => raise(thrown));
  await outcomeOf(app.fetch);
  return told;
}

const seen = {
  use: await outcomes(ELYSIA, (end) => new Elysia().post('/:token', ({ params }) => invites.use(params.token, end))),
  wrapped: await outcomes(ELYSIA, (end) => new Elysia().post('/:token', aroundFetch(invites, end))),
  honoNext: await outcomes(HONO, (end) => new Hono().post('/:token', consumeToken(invites), end)),
  honoThird: await outcomes(HONO, (end) => new Hono().post('/:token', consumeToken(invites, {}, end))),
  honoFailure: await failureOnHono({ code: 'mine' }),
  ownResponse: [await outcomeOf((_, id) => rsvp(id)), await outcomeOf((_, id) => rsvp(id), 'full')],
};
console.log(JSON.stringify(seen));
