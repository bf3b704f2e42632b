// The scanners must find what the handler's own parser will, or a route would spend one token and act on another.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fieldOfWebBody } from '../../dist/src/request/body.js';
import { FORM, JSON_TYPE, MULTIPART } from './shapes.js';

const KEY = 'to.k-n';
const check = (numRuns, ...args) => fc.assert(fc.asyncProperty(...args), { seed: 1, numRuns });
const requestOf = (type, body) =>
  new Request('http://localhost/', { method: 'POST', headers: { 'content-type': type }, body });

async function parsed(request) {
  if (request.headers.get('content-type') !== JSON_TYPE) return (await request.formData()).getAll(KEY);
  const value = await request.json();
  return Object.hasOwn(Object(value), KEY) ? [value[KEY]] : [];
}

/** Returns how many values there were. */
async function expectAgreement(type, body) {
  const values = await parsed(requestOf(type, body)).catch(() => []);
  const expected = values.slice(0, 2).map((value) => (typeof value === 'string' ? value : null));
  expect(await fieldOfWebBody(requestOf(type, body), KEY)).toEqual(expected);
  return expected.length;
}

const joined = (pieces, separator = '', maxLength = 6) =>
  fc.array(pieces, { maxLength }).map((list) => list.join(separator));
const oneOf = (...values) => fc.constantFrom(...values);

describe('a URL-encoded body', () => {
  const name = oneOf(
    KEY,
    KEY,
    '%74o%2ek%2Dn',
    'toxk-n',
    'To.k-n',
    `${KEY}[]`,
    `a${KEY}`,
    `?${KEY}`,
    `${KEY}+`,
    '',
    'a',
  );
  const value = joined(oneOf('a', '=', '+', '%', '%2', '%26', '%C3%AB', '%ff', '%00', ';', '?', '#', '\n', KEY));
  const field = fc.oneof(
    name,
    fc.tuple(name, value).map((pair) => pair.join('=')),
  );

  test('gives the values that formData() does', async () => {
    const counts = new Set();
    await check(800, joined(field, '&'), async (body) => void counts.add(await expectAgreement(FORM, body)));

    expect(counts).toEqual(new Set([0, 1, 2]));
  });

  test('may hold UTF-8 that is not escaped', async () => {
    expect(await expectAgreement(FORM, `ü=ö&${KEY}=Zoë🎉`)).toBe(1);
  });
});

describe('a JSON body', () => {
  const space = oneOf('', '', ' ', '\r\n\t');
  const name = oneOf(
    `"${KEY}"`,
    `"${KEY}"`,
    '"\\u0074o\\u002Ek\\u002dn"',
    '"toxk-n"',
    `"${KEY} "`,
    `"\\"${KEY}"`,
    '""',
  );
  const escapes = oneOf('a', 'ë', '🎉', '\\"', '\\\\', '\\/', '\\n', '\\u00e9', '\\ud800', '}', ',', `\\"${KEY}\\":`);
  const string = joined(escapes).map((text) => `"${text}"`);
  const scalar = oneOf('0', '-0', '12', '-1.50', '1e5', '2.5E-3', '1e+2', 'true', 'false', 'null');
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, string, string, scalar, tie('list'), tie('object')),
    list: fc.tuple(space, joined(tie('value'), ' ,', 3)).map(([gap, items]) => `[${gap}${items}]`),
    member: fc.tuple(space, name, space, oneOf(':', ': '), tie('value'), space).map((parts) => parts.join('')),
    object: fc.tuple(space, joined(tie('member'), ',', 4)).map(([gap, members]) => `{${members}${gap}}`),
  }));

  test('gives the value that json() does', async () => {
    const counts = new Set();
    await check(500, oneOf('', ' ', '\ufeff', '['), object, space, async (before, text, after) => {
      counts.add(await expectAgreement(JSON_TYPE, `${before}${text}${after}${before === '[' ? ']' : ''}`));
    });

    expect(counts).toEqual(new Set([0, 1]));
  });

  test('with one byte added, changed or dropped is malformed exactly when json() says so', async () => {
    const stray = oneOf('', '\0', '\n', '\xff', ...'{}[],:"\\ 01-+.eun');
    await check(1500, object, fc.nat(), fc.nat(1), stray, async (inner, place, dropped, added) => {
      const bytes = Buffer.from(`{"a":${inner},"${KEY}":"id"}`);
      const at = place % (bytes.length + 1);
      const pieces = [bytes.subarray(0, at), Buffer.from(added, 'latin1'), bytes.subarray(at + dropped)];
      await expectAgreement(JSON_TYPE, Buffer.concat(pieces));
    });
  });

  test.each(['01', '-', '1.', '.5', '1e', '1e+', '+1', 'tru', 'nulll', '[1,]', '[1}', '{"a":1,}', '{1:1}', '"\\u12"'])(
    'that holds %s has no token',
    async (value) => {
      expect(await expectAgreement(JSON_TYPE, `{"${KEY}":"id","a":${value}}`)).toBe(0);
    },
  );
});

describe('a multipart body', () => {
  const disposition = `Content-Disposition: form-data; name="${KEY}"`;
  const name = oneOf(KEY, KEY, 'toxk-n', 'To.k-n', `${KEY}[]`, `a"; name="${KEY}`, 'a; filename=', 'ë', '');
  const text = joined(oneOf('a', 'ë', '\r\n', '\r\n\r\n', '--', '\r\n--', '"', disposition));
  const fileName = fc.option(oneOf('a.txt', `; name=${KEY};`, `"; name="${KEY}`), { freq: 2 });

  test('gives the values that formData() does, and none if it is cut short', async () => {
    const counts = new Set();
    await check(300, fc.array(fc.tuple(name, text, fileName), { maxLength: 5 }), fc.nat(), async (fields, place) => {
      const form = new FormData();
      for (const [key, value, file] of fields) form.append(key, file ? new File([value], file) : value);
      const encoded = new Response(form);
      const [type, body] = [encoded.headers.get('content-type'), Buffer.from(await encoded.arrayBuffer())];
      const count = await expectAgreement(type, body);
      counts.add(count);
      // A repeated name is no token either, and is known before the end is reached.
      if (count < 2) await expectAgreement(type, body.subarray(0, place % body.length));
    });

    expect(counts).toEqual(new Set([0, 1, 2]));
  });

  test.each([
    ['a second Content-Disposition', `name="a"\r\n${disposition}`],
    ['one with spaces around its name', `name="a"\r\n content-disposition : form-data; name="${KEY}"`],
    ['one after half a line break', `name="a"\r\nA: b\r ${disposition}`],
    ['a second name', `name="a"; name="${KEY}"`],
    ['a second name with no semicolon', `name="a"name="${KEY}"`],
    ['an escaped name', `name*=utf-8''${KEY}`],
    ['a byte order mark in its name', `name="\ufeff${KEY}"`],
  ])('has no token if a part has %s, which parsers read differently', async (_, rest) => {
    const parts = [`Content-Disposition: form-data; ${rest}\r\n\r\nother`, `${disposition}\r\n\r\nid`];
    const body = `--b\r\n${parts.join('\r\n--b\r\n')}\r\n--b--`;

    expect(await fieldOfWebBody(requestOf(MULTIPART, body), KEY)).toEqual([]);
  });

  // Node's own parser accepts more of these in each version.
  test.each([
    ['a quoted boundary', 'charset=utf-8; Boundary="b"', `--b\r\n${disposition}\r\n\r\nid\r\n--b--`],
    ['a preamble and an epilogue', 'boundary=b', `Hello\r\n--b\r\n${disposition}\r\n\r\nid\r\n--b--\r\nBye`],
    [
      'a name without quotes, as .NET sends it',
      'boundary=b',
      `--b\r\nContent-Type: text/plain\r\ncontent-disposition: form-data; name=${KEY}\r\n\r\nid\r\n--b--`,
    ],
    [
      'a file beside it, as .NET sends one',
      'boundary=b',
      `--b\r\nContent-Disposition: form-data; name=a; filename=a.txt; filename*=utf-8''a.txt\r\n\r\n\r\n--b\r\n${disposition}\r\n\r\nid\r\n--b--`,
    ],
    ['base64', 'boundary=b', `--b\r\n${disposition}\r\nContent-Transfer-Encoding: base64\r\n\r\naWQ=\r\n--b--`],
  ])('may have %s', async (_, parameters, body) => {
    expect(await fieldOfWebBody(requestOf(`multipart/form-data; ${parameters}`, body), KEY)).toEqual(['id']);
  });
});
