import { rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/frameworks.js';
import { serveHtml, useBrowser } from '../support/guests.js';
import { temporaryFolder } from '../support/processes.js';
import { statusOf } from '../support/requests.js';
import { pathIn, runMailGuide, travel } from './mail.js';

const visit = useBrowser();

/** Silence, as 8-bit mono at 48 kHz. */
function wave(seconds) {
  const size = seconds * 48_000;
  const header = Buffer.from('RIFF....WAVEfmt ....................data....');
  const numbers = { 4: size + 36, 16: 16, 20: 0x1_0001, 24: 48_000, 28: 48_000, 32: 0x8_0001, 40: size };
  for (const [offset, value] of Object.entries(numbers)) header.writeUInt32LE(value, Number(offset));
  return Buffer.concat([header, Buffer.alloc(size, 128)]);
}

const FILE = wave(600);

async function setUp(file = 'talk.wav', before = (_req, _res, next) => next()) {
  const filesFolder = temporaryFolder();
  onTestFinished(() => rmSync(filesFolder, { recursive: true }));
  writeFileSync(join(filesFolder, file), FILE);
  // Chromium resumes by Last-Modified only if that is a minute old.
  utimesSync(join(filesFolder, file), 1e9, 1e9);
  const guide = await runMailGuide({ filesFolder });
  const requests = [];
  const record = (req, _res, next) => requests.push(req.url) && next();
  const app = await listen(express().use(record).use('/files', before).use(guide.app));
  return { app, requests, path: pathIn(await guide.downloadLink(file, 1)) };
}

test('four ranges cost one try, and the second link expires', async () => {
  const { app, path } = await setUp();
  const transfer = (await app(path)).headers.get('location');
  const quarter = FILE.length / 4;

  const parts = [0, 1, 2, 3].map(async (index) => {
    const range = `bytes=${index * quarter}-${(index + 1) * quarter - 1}`;
    return Buffer.from(await (await app(transfer, { headers: { range } })).arrayBuffer());
  });

  expect(Buffer.concat(await Promise.all(parts)).equals(FILE)).toBe(true);
  expect(await statusOf(app(path))).toBe(404);
  travel('1h');
  expect(await statusOf(app(transfer))).toBe(404);
});

test('a double click costs one try, and its repeats end with the hour', async () => {
  const { app, path } = await setUp();
  const click = (name) => app(`${path}?click=${name}`);
  const answers = await Promise.all([click('a'), click('a')]);
  const fetched = (answer) => statusOf(app(answer.headers.get('location'), { headers: { range: 'bytes=0-9' } }));

  expect([...(await Promise.all(answers.map(fetched))), await statusOf(click('b'))]).toEqual([206, 206, 404]);
  travel('50m');
  const late = await click('a');
  expect(await fetched(late)).toBe(206);
  travel('10m');
  expect([await fetched(late), await statusOf(click('a'))]).toEqual([404, 409]);
});

test.each([
  ['opened in a tab', (link) => link],
  ['in an <audio>', async (link) => (await serveHtml(`<audio src="${link}"></audio>`)).origin],
])('Chromium plays a one-try file %s, and seeks to its end', async (_, pageFor) => {
  const { app, path, requests } = await setUp();
  const page = await visit(await pageFor(app.origin + path));

  await page.waitForFunction(() => document.querySelector('audio, video')?.duration === 600);
  await page.locator('audio, video').evaluate((player) => Object.assign(player, { currentTime: 599.9 }).play());
  await page.waitForFunction(() => document.querySelector('audio, video').ended);

  expect(requests.filter((url) => url.startsWith('/download/'))).toHaveLength(1);
  expect(requests.filter((url) => url.startsWith('/files/')).length).toBeGreaterThan(1);
});

test('Chromium resumes a download that was cut, on one try', async () => {
  const ranges = [];
  const cut = (file, res) => file.on('data', () => file.bytesRead > FILE.length / 2 && res.destroy());
  const { app, path } = await setUp('talk.zip', (req, res, next) => {
    if (ranges.push(req.headers.range) === 1) res.once('pipe', (file) => cut(file, res));
    next();
  });
  const page = await visit((await serveHtml(`<a href="${app.origin + path}">Download</a>`)).origin);

  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link').click()]);

  expect(Buffer.concat(await (await download.createReadStream()).toArray()).equals(FILE)).toBe(true);
  expect(ranges).toEqual([undefined, expect.stringMatching(/^bytes=[1-9]/)]);
});
