import { expect, test } from 'vitest';
import { commandLine, jsonOf, linesOf, shellCommand } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { anyRedis } from '../support/redis-server.js';

const PARTY = ['--about', 'party:1'];

test('list --all adds used-up and expired tokens, newest first, with their status', async () => {
  const cli = commandLine();
  const expired = await cli.tokens({ clock: () => Date.now() - 7_200_000 }).about('party:1');
  const tokens = cli.tokens();
  const [used, live] = [await tokens.about('party:1'), await tokens.about('party:1')];
  await used.consume();

  const [some, all, json, terminal] = await Promise.all([
    cli('list', ...PARTY),
    cli('list', ...PARTY, '--all'),
    cli('list', ...PARTY, '--all', '--json'),
    cli.onTerminal(shellCommand('list', ...PARTY, '--all')).ended,
  ]);

  const rows = linesOf(all.stdout).map((line) => line.split('\t'));
  expect(rows.map((row) => [row[0], row[8]])).toEqual([
    [live.handle, 'active'],
    [used.handle, 'consumed'],
    [expired.handle, 'expired'],
  ]);
  expect(linesOf(some.stdout)).toEqual([rows[0].slice(0, 8).join('\t')]);
  expect(jsonOf(json.stdout)[1]).toMatchObject({ status: 'consumed', consumedAt: used.consumedAt.toISOString() });
  expect(terminal.stdout).toMatch(/STATUS +HANDLE.*\r\nactive .*\r\nconsumed .*\r\nexpired /);
});

test('a piped list of more rows than it sorts gives each once, and stops when its reader does', async () => {
  const cli = commandLine({ TOKEN_ACTION_STORE: (await forThisTest(anyRedis())).url });
  const sale = `sale:${crypto.randomUUID()}`;
  const template = cli.tokens().about(sale);
  const handles = [];
  for (let batch = 0; batch < 11; batch++) handles.push(...(await times(1000, async () => (await template).handle)));

  const [whole, first] = await Promise.all([
    cli('list', '--about', sale),
    cli.shell(`(${shellCommand('list', '--about', sale)}; echo "exit $?" >&2) | head -1`),
  ]);

  expect(
    linesOf(whole.stdout)
      .map((line) => line.split('\t')[0])
      .sort(),
  ).toEqual(handles.sort());
  expect([linesOf(first.stdout).length, first.stderr]).toEqual([1, 'exit 0\n']);
});

test("actors and update reach a hashed purpose's used-up token by its handle", async () => {
  const cli = commandLine();
  const invites = cli.tokens().purpose('invite', { hash: true });
  const { id, handle } = await invites.tries(2).about('party:1');
  for (const by of ['ann', 'bob\n\x1b[2J']) await invites.consumeOrFail(id, { by });
  const row = [...PARTY, '--handle', handle];

  const updated = await cli(
    'update',
    ...row,
    '--add-tries',
    '3',
    '--until',
    'end of 2999-01-01',
    '--time-zone',
    'Asia/Tokyo',
  );
  const [plain, json] = await Promise.all([
    cli('actors', ...row),
    cli('actors', id, '--purpose', 'invite', '--hash', '--json'),
  ]);

  expect(updated).toMatchObject({ code: 0, stdout: expect.stringMatching(/^status\tactive\n.*\ntries\t3\n/) });
  expect(await invites.find(id)).toMatchObject({ tries: 3, expiresAt: new Date('2999-01-01T15:00Z') });
  expect(linesOf(plain.stdout).sort()).toEqual(['ann', String.raw`bob\n\u001b[2J`]);
  expect(jsonOf(json.stdout)).toContainEqual({ actor: 'bob\n\x1b[2J' });
});

test('update and actors say why they cannot, and --about guards an id', async () => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const [live, revoked] = [await tokens.about('party:1'), await tokens.create()];
  await tokens.revoke(revoked);

  const results = await Promise.all([
    cli('update', revoked.id, '--add-tries', '1', '--json'),
    cli('update', live.id, '--add-tries', '1', '--about', 'party:2', '--json'),
    cli('actors', ...PARTY, '--handle', 'nosuchhandle', '--json'),
    cli('actors', revoked.id, '--json'),
    cli('update', live.id, '--add-tries', '1', ...PARTY, '--json'),
  ]);

  expect(results.map(({ code, stdout }) => [code, ...jsonOf(stdout)])).toMatchObject([
    [1, { ok: false, reason: 'revoked' }],
    [1, { ok: false, reason: 'not_found' }],
    [1, { ok: false, reason: 'not_found' }],
    [0],
    [0, { ok: true, token: { tries: 2 } }],
  ]);
});
