import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { commandLine, linesOf, shellCommand } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { runGuide } from '../support/guides.js';
import { times } from '../support/observe.js';
import { ROOT } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const PAGE = readFileSync(join(ROOT, 'docs/guides/coupons-tickets-gift-cards.md'), 'utf8');
const WELCOME = 'welcome';

/** The guide's code and its commands, on one Redis. */
async function presale() {
  const { url } = await forThisTest(startRedis());
  vi.useFakeTimers({ toFake: ['Date'] });
  vi.stubEnv('TOKEN_ACTION_STORE', url);
  const guide = await runGuide('coupons-tickets-gift-cards');
  const cli = commandLine({ TOKEN_ACTION_STORE: url });
  onTestFinished(async () => {
    await guide.tokens.close();
    vi.useRealTimers();
    vi.unstubAllEnvs();
  });
  const run = (name) => cli.shell(`${shellCommand(name)} ${PAGE.match(`\nnpx token-action ${name} (.*)`)[1]}`);
  return { ...guide, run, folder: cli.folder };
}

test('50,000 codes are exported, open on time, work once as they are typed, and outlast their first end', async () => {
  const { makeCodes, redeem, run, folder } = await presale();
  const made = await makeCodes(50_000);

  expect(await run('export')).toEqual({ code: 0, stdout: '', stderr: '' });
  const rows = linesOf(readFileSync(join(folder, 'codes.csv'), 'utf8')).slice(1);
  const codes = rows.map((row) => row.split(',')[0]).sort();
  expect([codes.length, codes.join()]).toEqual([50_000, made.map(String).sort().join()]);

  vi.setSystemTime('2041-03-01T08:59:59Z');
  expect(await redeem(codes[0], 'ann')).toBe('not_started');
  vi.setSystemTime('2041-03-01T09:00:00Z');
  expect(await redeem(` ${codes[0].toLowerCase().replace('-', ' ')}.`, 'ann')).toBe(WELCOME);
  expect(await redeem(codes[0], 'bob')).toBe('consumed');

  expect((await run('update-all')).stdout).toBe('50000\n');
  vi.setSystemTime('2041-03-10T22:59:59Z');
  expect(await redeem(codes[1].replace('FAN', 'ＦＡＮ'), 'bob')).toBe(WELCOME);
  expect((await run('count')).stdout).toBe('active\t49998\nconsumed\t2\nexpired\t0\n');
});

test('of a hundred guesses at once ten are tried, and then not even a right one', async () => {
  const { makeCodes, redeem } = await presale();
  const [{ id }] = await makeCodes(1);
  vi.setSystemTime('2041-03-02');

  const answers = await times(100, (index) => redeem(`FAN-${index}`, 'eve'));

  expect(answers.filter((answer) => answer === 'not_found')).toHaveLength(10);
  expect([await redeem(id, 'eve'), await redeem(id, 'ann')]).toEqual(['too_many_attempts', WELCOME]);
});

test("a partner's codes are imported, updated and counted from a shell", async () => {
  const { redeem, run, folder } = await presale();
  writeFileSync(join(folder, 'partner.csv'), 'Coupon Code;Max uses\nRADIO-25;2\nTV-25;1\n');

  expect((await run('import')).stdout).toMatch(/^imported\t2\n/);
  expect(await redeem('tv 25', 'ann')).toBe(WELCOME);
  expect((await run('update-all')).stdout).toBe('2\n');
  expect((await run('count')).stdout).toBe('active\t1\nconsumed\t1\nexpired\t0\n');
});

test('the table of odds follows from its formula', () => {
  const rows = [...PAGE.matchAll(/^\| (\d+).*? \| 1 in (.*) \|$/gm)];
  expect(rows).toHaveLength(3);
  for (const [, length, odds] of rows) {
    const expected = [1000, 50_000, 1_000_000].map((codes) => Number((22 ** length / codes).toPrecision(2)));
    expect(odds.split(' | 1 in ')).toEqual(expected.map((number) => number.toLocaleString('en')));
  }
});
