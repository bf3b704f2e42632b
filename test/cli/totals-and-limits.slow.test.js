import { createTokens } from 'token-action';
import { expect, test } from 'vitest';
import { commandLine, jsonOf, linesOf } from '../support/command-line.js';
import { each, imported, SALE } from './importing.js';

const resultOf = async (running) => jsonOf((await running).stdout)[0];

test('--up-to takes what is left, and show has the totals, the time of the last try and the latest spends', async () => {
  const cli = commandLine();
  let now = Date.now() - 60_000;
  const tokens = cli.tokens({ clock: () => now++ });
  const { id } = await tokens.tries(10);
  for (const order of [1, 2, 3, 4, 5, 6]) await tokens.consumeOrFail(id, { spendKey: `order-${order}` });

  expect(await resultOf(cli('consume', id, '--up-to', '9', '--json'))).toMatchObject({ ok: true, amount: 4 });

  const lines = linesOf((await cli('show', id)).stdout).map((line) => line.split('\t'));
  const { token, spends } = await resultOf(cli('show', id, '--json'));
  const keys = ['order-6', 'order-5', 'order-4', 'order-3', 'order-2'];
  expect(Object.fromEntries(lines)).toMatchObject({ used: '10', total: '10', consumed: token.consumedAt });
  expect(lines.filter(([name]) => name === 'spend').map((columns) => columns[3])).toEqual(keys);
  expect(spends.map(({ spendKey }) => spendKey)).toEqual(keys);
});

test('--total sets the limit, --change-key applies a change once, and --reusable frees a key', async () => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const { id } = await tokens.tries(10).about('sale');
  await tokens.consumeOrFail(id, { spendKey: 'order', amount: 4 });
  const twice = async (...args) => [(await cli(...args)).code, (await cli(...args)).code];

  expect((await resultOf(cli('update', id, '--total', '6', '--json'))).token).toMatchObject({ tries: 2, total: 6 });
  expect(await twice('update', id, '--add-tries', '1', '--change-key', 'a')).toEqual([0, 0]);
  expect(await twice('update-all', ...SALE, '--add-tries', '1', '--change-key', 'b')).toEqual([0, 0]);
  expect(await twice('refund', id, '--spend-key', 'order', '--amount', '1', '--change-key', 'c')).toEqual([0, 1]);
  expect(await tokens.find(id)).toMatchObject({ used: 3, total: 8 });

  await cli('refund', id, '--spend-key', 'order', '--reusable');
  expect((await tokens.spend(id, { spendKey: 'order' })).ok).toBe(true);
});

test('list --revoked includes revoked tokens, and their handles work', async () => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const token = await tokens.tries(2).about('sale');
  await tokens.consumeOrFail(token.id, { by: 'ann' });
  await tokens.revoke(token.id);

  expect((await cli('list', ...SALE, '--all')).stdout).toBe('');
  expect((await cli('list', ...SALE, '--revoked')).stdout).toMatch(new RegExp(`^${token.handle}\t.*\trevoked\n$`));
  expect((await cli('actors', ...SALE, '--handle', token.handle)).stdout).toBe('ann\n');
});

test('create --within finds a hashed limit of another purpose, and refuses a missing or revoked limit', async () => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const teams = tokens.purpose('team', { hash: true });
  const { id: seats } = await teams.create();
  const create = (...flags) => cli('create', '--forever', '--count', '2', '--within', seats, ...flags);

  const [first, second] = linesOf((await create('--within-purpose', 'team')).stdout);
  expect([(await tokens.spend(first)).ok, (await tokens.spend(second)).reason]).toEqual([true, 'limit_reached']);

  expect(await create()).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('is not in sqlite:') });
  await teams.update(seats, { addTries: 1 });
  await teams.revoke(seats);
  expect((await create('--within-purpose', 'team')).stderr).toContain('is revoked or expired');
});

test('an exported token stays within a limit, with its actor', async () => {
  const [source, target] = [commandLine(), commandLine()];
  const roll = await source.tokens().tries(Infinity);
  await source.tokens().about('sale').within(roll, { by: 'voter:17' }).createMany(['B1', 'B2']);
  const { stdout: file } = await source('export', ...SALE);
  const tokens = target.tokens();
  const { id } = await tokens.tries(Infinity);

  const refused = await target.piping(file, 'import', '-');
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('Name the limit with --within ID')]);
  expect((await target.piping(file, 'import', '-', '--within', id)).code).toBe(0);
  expect([(await tokens.spend('B1')).ok, (await tokens.spend('B2')).reason]).toEqual([true, 'already_used']);

  const twoLimits = await target.piping(file.replace(roll.handle, 'other'), 'import', '-', '--within', id);
  expect([twoLimits.code, twoLimits.stderr]).toEqual([2, expect.stringContaining('more than one shared limit')]);
});

test('export and import keep totals and ephemeral', async () => {
  const cli = commandLine();
  const source = cli.tokens();
  await source.consumeOrFail((await source.about('sale').as('A1').tries(5)).id, 2);
  await source.consumeOrFail((await source.about('sale').as('B2').tries(Infinity)).id, 7);
  await source.purpose('once', { ephemeral: true }).about('sale').as('C3');
  const tokens = createTokens({ store: 'memory' });

  expect(await imported((await cli('export', ...SALE)).stdout, {}, tokens)).toEqual(
    each({ A1: { tries: 3, used: 2, total: 5 }, B2: { used: 7, total: Infinity }, C3: { total: 1 } }),
  );
  await tokens.purpose('once').consumeOrFail('C3');
  expect((await tokens.purpose('once').check('C3')).reason).toBe('not_found');
});

test.each([
  ['code,max uses,times used\nA1,100,40', { tries: 60, used: 40, total: 100 }],
  ['code,max uses,uses left\nA1,100,60', { tries: 60, used: 40, total: 100 }],
  ['code,uses left\nA1,60', { tries: 60, used: null, total: null }],
  ['code,tries,token.payload,token.paused\nA1,60,,', { tries: 60, used: null, total: null }],
])('the totals of %j are imported, and never guessed', async (content, totals) => {
  expect(await imported(content)).toEqual(each({ A1: totals }));
});

test('a paused code is created paused, with no later update', async () => {
  const tokens = createTokens({ store: 'memory' });
  const created = [];
  tokens.on('created', ({ token }) => created.push({ paused: token.paused, startsAt: token.startsAt }));

  await imported('code,token.payload,token.paused\nA1,,yes', {}, tokens);

  expect(created).toEqual([{ paused: true, startsAt: null }]);
});
