import { tokenLink } from 'token-action';
import { noticePage } from 'token-action/express';
import { expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';

test.each([
  ['https://example.com/rsvp', {}, 'https://example.com/rsvp?token=ID'],
  [new URL('https://example.com:8443/rsvp/:token'), {}, 'https://example.com:8443/rsvp/ID'],
  ['http://[::1]:3000/rsvp/[token]', {}, 'http://[::1]:3000/rsvp/ID'],
  ['/party/:party/rsvp/:token', { params: { party: 420 } }, '/party/420/rsvp/ID'],
  ['/rsvp/:invitation.ics', { key: 'invitation' }, '/rsvp/ID.ics'],
  ['/rsvp?list=a%20b&token=old#top', {}, '/rsvp?list=a%20b&token=ID#top'],
  ['/rsvp/:token', { params: { 'from mail': 'a&b' } }, '/rsvp/ID?from%20mail=a%26b'],
  ['https://example.com/#/reset/:token', {}, 'https://example.com/#/reset/ID'],
  ['https://example.com/reset?code=:token', {}, 'https://example.com/reset?code=ID'],
  ['/reset?code=[token]&lang=:lang#:token', { params: { lang: 'a&b' } }, '/reset?code=ID&lang=a%26b#ID'],
  ['/#/reset?token=:token', { params: { from: 'mail' } }, '/?from=mail#/reset?token=ID'],
  ['/reset;code=:token/x[token]', {}, '/reset;code=ID/xID'],
  ['https://[team].example.com/:token', { params: { team: 'red' } }, 'https://red.example.com/ID'],
  [`/a?${new URLSearchParams({ code: ':token' })}`, {}, '/a?code=ID'],
  [`/a?${new URLSearchParams({ next: '/:p/:token' })}`, { params: { p: 'a/b' } }, '/a?next=%2Fa%252Fb%2FID'],
  ['/:p/:token', { params: { p: ':token' } }, '/%3Atoken/ID'],
  [
    '/a?at=12:30&q=type:token&user[token]=1&e=:smile#:~:text=a',
    {},
    '/a?at=12:30&q=type:token&user[token]=1&e=:smile&token=ID#:~:text=a',
  ],
])('%s with %j is %s', (pattern, options, link) => {
  expect(tokenLink(pattern, 'ID', options)).toBe(link);
});

test('a link ends in no mark that a mail client would cut off', () => {
  expect(tokenLink('/:token', "a/(b)'.")).toBe('/a%2F%28b%29%27%2E');
});

test.each([
  [() => tokenLink('/party/:party/:token', 'ID'), 'The pattern needs party'],
  [() => tokenLink('/:token', '..'), 'put token in the query'],
  [() => tokenLink('/', stoppedTokens().tokens.tries(2)), 'Await it first'],
  [() => tokenLink('/', ''), 'The token is empty'],
  [() => tokenLink('/:party', 'ID', { params: { party: undefined } }), 'params.party must be a string'],
])('a link that could not work is an error: %#', (build, message) => {
  expect(build).toThrow(message);
});

test('noticePage shows its texts as text, with no button', () => {
  const html = noticePage({ title: '<Done>', message: 'A & B' });

  expect(html).toContain('<h1>&#60;Done&#62;</h1>\n<p id="message">A &#38; B</p>\n</main>');
});
