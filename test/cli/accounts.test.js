import { typedIds } from 'token-action';
import { expect, test } from 'vitest';
import { commandLine, jsonOf, linesOf, shellCommand } from '../support/command-line.js';

const fieldsOf = ({ stdout }) => Object.fromEntries(linesOf(stdout).map((line) => line.split('\t')));
const asJson =
  (cli) =>
  async (...args) =>
    jsonOf((await cli(...args, '--json')).stdout)[0];

test('a hold is confirmed once under its key, shows in spends, and is refunded no more than it took', async () => {
  const cli = commandLine();
  const json = asJson(cli);
  const { id } = await cli.tokens().tries(5);
  const order = [id, '--spend-key', 'order-7', '--by', 'ann', '--amount', '2'];

  expect(fieldsOf(await cli('hold', ...order, '--until', '15m'))).toMatchObject({ tries: '3', held: '2' });
  expect(await json('consume', ...order, '--note', '{"gate":"\\u001b"}')).toMatchObject({
    token: { tries: 3, held: 0 },
  });
  expect(await json('consume', ...order)).toMatchObject({ reason: 'repeated', spend: { note: { gate: '\x1b' } } });
  expect((await cli('spends', id)).stdout).toMatch(/^spent\t2\torder-7\tann\t\S+Z\t\{"gate":"\\u001b"\}\n$/);

  const refund = ['refund', id, '--spend-key', 'order-7'];
  expect(await cli(...refund, '--amount', '9')).toEqual({ code: 0, stdout: 'refunded\n', stderr: '' });
  expect(await cli(...refund)).toMatchObject({ code: 1, stderr: expect.stringMatching(/^nothing_to_refund: /) });
  expect((await cli.tokens().find(id)).tries).toBe(5);
});

test('create and update set a start, a limit for each actor, a pause, the tries and the payload', async () => {
  const cli = commandLine();
  const json = asJson(cli);
  const start = ['--from', '2999-01-01 09:00', '--time-zone', 'Asia/Tokyo'];
  const { id } = await json('create', '--until', '3000-01-01', ...start, '--tries', '9', '--per-actor', '3');

  const shown = fieldsOf(await cli('show', id));
  const paused = await json('update', id, '--pause', '--from', 'none', '--add-tries', '-2', '--forever');
  const resumed = await json('update', id, '--resume', '--tries', 'unlimited', '--with', 'null');

  expect(shown).toMatchObject({ status: 'not_started', starts: '2999-01-01T00:00:00.000Z', 'per-actor': '3' });
  expect(paused.token).toMatchObject({ paused: true, startsAt: null, tries: 7, expiresAt: null });
  expect(resumed.token).toMatchObject({ paused: false, tries: null, payload: null, perActor: 3 });
});

test('--typed makes codes that the app finds, and finds them as they are typed', async () => {
  const cli = commandLine();
  const vouchers = cli.tokens().purpose('voucher', { generator: typedIds() });
  const code = (await cli('create', '--until', '1d', '--tries', '2', '--typed', '--as', 'voucher')).stdout.trim();

  const spent = await cli('consume', `${code.slice(0, 5)} - ${code.slice(5)}`.toLowerCase(), '--typed', '--as=voucher');

  expect([code.length, spent.code, (await vouchers.find(code)).tries]).toEqual([10, 0, 1]);
});

test("count, update-all and purge keep to one partition's tokens", async () => {
  const cli = commandLine();
  const json = asJson(cli);
  const [acme, other] = ['acme', 'other'].map((name) => cli.tokens().partition(name, { until: '1h' }));
  const [used, live] = await acme.about('sale').createMany(2);
  const theirs = await other.about('sale');
  await used.consume();
  const sale = ['--about', 'sale', '--partition', 'acme'];

  expect((await cli('count', ...sale)).stdout).toBe('active\t1\nconsumed\t1\nexpired\t0\n');
  expect(await json('update-all', ...sale, '--pause')).toEqual({ updated: 2 });
  expect((await acme.check(live.id)).reason).toBe('paused');
  expect(await json('purge', '--partition', 'acme', '--yes')).toEqual({ purged: 2 });
  expect([(await acme.check(live.id)).reason, (await other.check(theirs.id)).ok]).toEqual(['not_found', true]);
});

test.each([
  ['', 2, true],
  ['y', 0, false],
])('erase asks first, and on the answer "%s" exits with %i', async (answer, code, isKept) => {
  const cli = commandLine();
  const { id } = await cli.tokens().for('ann');
  const running = cli.onTerminal(shellCommand('erase', 'ann'));
  await running.prints('Go ahead? [y/N] ');

  running.child.stdin.write(`${answer}\r`);

  expect([(await running.ended).code, (await cli.tokens().check(id)).ok]).toEqual([code, isKept]);
});
