import { tokenLink } from 'token-action/fetch';
import { describe, expect, test } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { formBody, jsonBody, jsonOf, multipartBody, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve }) => {
  async function setUp(options = {}, handler = showToken) {
    const served = servedTokens();
    const route = [['consumeToken', served.tokens, options], handler];
    const app = await serve({ '/rsvp': route, '/rsvp/:token': route });
    return { ...served, app, id: (await served.tokens.tries(9)).id };
  }

  test.each([
    ['in the path', (id) => `/rsvp/${id}`],
    ['in the query', (id) => `/rsvp?token=${id}`],
    ['after an &amp;', (id) => `/rsvp?a=1&amp;token=${id}`],
    ['as mail mangled it', (id) => `/rsvp/${id.toLowerCase()}).`],
    ['with a space in it', (id) => `/rsvp/${id.slice(0, 9)}%20${id.slice(9)}`],
    ['with a space in it, in the query', (id) => `/rsvp?token=${id.slice(0, 9)}+${id.slice(9)}`],
    ['with a zero-width space in it', (id) => `/rsvp/${id.slice(0, 9)}\u200b${id.slice(9)}`],
    ["with quoted-printable's = in it", (id) => `/rsvp?token=${id.slice(0, 9)}=${id.slice(9)}`],
    ["with quoted-printable's = and line end in it", (id) => `/rsvp/${id.slice(0, 9)}=%0D%0A${id.slice(9)}`],
    ["after quoted-printable's =3D", (id) => `/rsvp?a=3D1&token=3D${id}`],
    ["before a tracker's query", (id) => `/rsvp?token=${id}?utm_source=mail&utm_medium=a`],
    ["before a tracker's long query", (id) => `/rsvp?token=${id}?mkt_tok=${'a'.repeat(400)}`],
    ["before a tracker's &, in the path", (id) => `/rsvp/${id}&utm_source=mail`],
    ['in the path, whatever the query says', (id) => `/rsvp/${id}?token=other`],
  ])('a token is found %s', async (_, path) => {
    const { app, id } = await setUp();

    expect(await jsonOf(app.post(path(id)))).toEqual({ tries: 8 });
  });

  test.each([
    ['JSON', jsonBody],
    ['URL-encoded', formBody],
    ['multipart', multipartBody],
  ])('a token is found in a %s body, and the handler can still read it', async (_, encode) => {
    const { app, id } = await setUp({}, async ({ body }) => ({ json: await body() }));
    const fields = { name: 'Zoë', note: 'n'.repeat(90_000), token: id };

    expect(await jsonOf(app.post('/rsvp', encode(fields)))).toEqual(fields);
  });

  test('a missing, repeated, nested, over-long or non-text token is a 404, with no store call', async () => {
    const { app, id, calls } = await setUp();
    const fields = ['', 'token=', `token=${id}&token=b`, `token=b&token=${id}`, `token[a]=${id}`, `token[]=${id}`];
    fields.push(`token=${id}&token=${id}`, `token=&token=${id}`, `token=${'a'.repeat(5000)}`, 'token=%00');
    const values = [null, 7, true, [id], [id, id], { $ne: null }, { toString: id }, '\ud800', 'a'.repeat(257)];
    const requests = [
      ...fields.map((query) => [`/rsvp?${query}`]),
      ...fields.map((form) => ['/rsvp', formBody(form)]),
      ...fields.slice(1).map((form) => ['/rsvp', multipartBody(form)]),
      ...values.map((token) => ['/rsvp', jsonBody({ token })]),
      ['/rsvp', jsonBody([id])],
      ['/rsvp', { body: `token=${id}` }],
    ];

    const answers = await Promise.all(requests.map(async (request) => [request, await statusOf(app.post(...request))]));

    expect(answers.filter(([, status]) => status !== 404)).toEqual([]);
    expect(calls.map(({ name }) => name)).toEqual(['create']);
  });

  test("a broken body, escape or over-long path is the client's error", async () => {
    const { app } = await setUp();

    const statuses = [
      await statusOf(app.post('/rsvp', { ...jsonBody(''), body: '{"token":' })),
      await statusOf(app.post('/rsvp?token=%E0%A4%A')),
      await statusOf(app.post(`/rsvp/${'a'.repeat(5000)}`)),
    ];

    for (const status of statuses) expect([400, 404, 414]).toContain(status);
  });

  test('from says where to look, and a header is read only when it says so', async () => {
    const [usual, own] = [await setUp(), await setUp({ from: ['header'], key: 'invite' })];

    expect(await statusOf(usual.app.post('/rsvp', { headers: { token: usual.id } }))).toBe(404);
    expect(await statusOf(own.app.post(`/rsvp?invite=${own.id}`))).toBe(404);
    expect(await statusOf(own.app.post('/rsvp', { headers: { Invite: own.id } }))).toBe(200);
    expect(await statusOf(own.app.post('/rsvp', { headers: { 'X-Invite': own.id } }))).toBe(200);
  });

  test.each(['/rsvp', '/rsvp/:token'])('any custom id survives a link to %s', async (pattern) => {
    const { app, tokens } = await setUp();

    for (const id of ['a/b', 'a b+c', '50%', '%41', 'q?x=1&y#z', 'Zoë 🎉', '<b>"\'', 'end.', 'a\\b', 'a;b']) {
      const token = await tokens.as(id).with(id);
      expect(await jsonOf(app.post(tokenLink(pattern, token)))).toEqual({ payload: id, tries: 0 });
    }
  });
});
