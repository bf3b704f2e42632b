import { describe, expect, test } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { catchWarnings } from '../support/observe.js';
import { servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve }) => {
  async function setUp(path, options = {}, name = 'validateToken') {
    const { tokens } = servedTokens();
    const app = await serve({ [path]: [[name, tokens, options], showToken] });
    return { app, token: await tokens.create(), warnings: catchWarnings() };
  }

  test.each(['validateToken', 'consumeToken'])('%s on a route with :id warns once, and names key', async (name) => {
    const { app, token, warnings } = await setUp('/rsvp/:id', {}, name);

    const statuses = [await statusOf(app.post(`/rsvp/${token}`)), await statusOf(app.post(`/rsvp/${token}`))];

    expect(statuses).toEqual([404, 404]);
    expect(warnings).toEqual([expect.stringMatching(`^${name}.*no parameter named 'token'.*{ key: 'id' }`)]);
    expect(warnings[0]).not.toContain(token.id);
  });

  test.each([
    ['the route has no parameters', '/rsvp', {}, () => '/rsvp', 404],
    ['the token is unknown', '/:team/:token', {}, () => '/red/unknown', 404],
    ['the token is in the query', '/:team', {}, (id) => `/red?token=${id}`, 200],
    ['the token in the query is repeated', '/:team', {}, (id) => `/red?token=${id}&token=${id}`, 404],
    ['key names the parameter', '/:id', { key: 'id' }, (id) => `/${id}`, 200],
    ['from leaves out the parameters', '/:team', { from: 'query' }, () => '/red', 404],
  ])('there is no warning when %s', async (_, path, options, urlOf, status) => {
    const { app, token, warnings } = await setUp(path, options);

    expect([await statusOf(app(urlOf(token.id))), warnings]).toEqual([status, []]);
  });
});
