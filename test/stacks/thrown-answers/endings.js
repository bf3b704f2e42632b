// Ends an action in each way, and prints the status of the answer with the tries that are left of three.

import * as tanstack from '@tanstack/router-core';
import { createStaticHandler, data, redirect, redirectDocument, replace } from 'react-router';
import { createTokens } from 'token-action';
import { consumeToken } from 'token-action/fetch';

const tokens = createTokens({ store: 'memory', until: '1h' });
const throwing = (make) => () => Promise.reject(make());

const REACT_ROUTER = {
  'throw redirect()': throwing(() => redirect('/done')),
  'throw redirectDocument()': throwing(() => redirectDocument('/done')),
  'throw replace()': throwing(() => replace('/done')),
  'throw data()': throwing(() => data('No.')),
  'throw data(404)': throwing(() => data('No.', 404)),
  'throw data(202)': throwing(() => data('Later.', { status: 202 })),
  'return data()': () => data('Done.'),
  'return data(400)': () => data('No.', 400),
};

const TANSTACK = {
  'throw redirect()': throwing(() => tanstack.redirect({ to: '/done' })),
  'redirect({ throw })': () => tanstack.redirect({ href: '/done', statusCode: 303, throw: true }),
  'throw notFound()': throwing(() => tanstack.notFound()),
};

async function throughRouter(action) {
  const { id } = await tokens.tries(3);
  const router = createStaticHandler([{ id: 'invite', path: '/:token', action }]);
  const result = await router.query(new Request(`http://localhost/${id}`, { method: 'POST' }));
  return [result.status ?? result.statusCode, (await tokens.find(id)).tries];
}

async function triesAfter(action) {
  const { id } = await tokens.tries(3);
  await tokens.use(id, action).catch(() => {});
  return (await tokens.find(id)).tries;
}

const each = async (endings, run) =>
  Object.fromEntries(await Promise.all(Object.entries(endings).map(async ([name, end]) => [name, await run(end)])));

console.log(
  JSON.stringify({
    use: await each(REACT_ROUTER, (end) => throughRouter(({ params }) => tokens.use(params.token, end))),
    wrapped: await each(REACT_ROUTER, (end) => throughRouter(consumeToken(tokens, end))),
    tanstack: await each(TANSTACK, triesAfter),
  }),
);
