import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { commandLine, linesOf, shellCommand, ULID } from '../support/command-line.js';

const visible = ({ stdout }) => linesOf(stripVTControlCharacters(stdout).replaceAll('\r\n', '\n'));

test('on a terminal a token is described in words and colour, without its empty fields', async () => {
  const cli = commandLine();
  const { id, handle } = await cli.tokens().until('3d').tries(2).for('user:1');

  const shown = await cli.onTerminal(shellCommand('show', id)).ended;

  expect(shown.stdout).toContain('\x1b[32mvalid\x1b[0m');
  expect(visible(shown)).toEqual([
    'status   valid',
    `handle   ${handle}`,
    'tries    2',
    expect.stringMatching(/^expires {2}\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC \(in 3 days\)$/),
    expect.stringMatching(/^created {2}.* UTC \((just now|\d+ seconds? ago)\)$/),
    'subject  user:1',
    'used     0 of 2',
  ]);
});

test('NO_COLOR leaves no escape sequence, and stored text brings none in', async () => {
  const cli = commandLine({ NO_COLOR: '1' });
  const { id } = await cli.tokens().for('ann').about('\x1b]0;title\x07').with('\x1b[2J');
  const commands = [
    shellCommand('show', id),
    shellCommand('list', '--for', 'ann'),
    shellCommand('api-token', '\x1b[2J', '--ability', '\x1b[2J'),
    shellCommand('create', '--until', '\x9b2J'),
  ];

  const { stdout } = await cli.onTerminal(commands.join('; ')).ended;

  expect(stdout).toContain('\\u001b]0;title\\u0007');
  expect(stdout).toContain('it is not shown again');
  expect(stdout).toMatch(/^[ -~\r\n]+$/);
});

test('a list is a table whose columns line up, also after wide characters', async () => {
  const cli = commandLine();
  const tokens = cli.tokens({ clock: () => Date.now() - 3 * 3_600_000 });
  const first = await tokens.forever().for('世界世界').about('party:1').with('x'.repeat(100));
  const second = await tokens.forever().tries(Infinity).for('ann').about('party:1');

  expect(visible(await cli.onTerminal(shellCommand('list', '--about', 'party:1')).ended)).toEqual([
    'HANDLE            TRIES      EXPIRES  CREATED      SUBJECT   RESOURCE  PAYLOAD',
    `${second.handle}  unlimited  never    3 hours ago  ann       party:1   -`,
    `${first.handle}  1          never    3 hours ago  世界世界  party:1   "${'x'.repeat(38)}…`,
  ]);
  expect(visible(await cli.onTerminal(shellCommand('list', '--for', 'bob')).ended)).toEqual(['No live tokens.']);
});

test('a list that is too wide for the terminal gives each token a paragraph', async () => {
  const cli = commandLine();
  const tokens = cli.tokens({ clock: () => Date.now() - 3 * 3_600_000 });
  const [first, second] = [await tokens.forever().for('世界世界世'), await tokens.forever().for('世界世界世')];
  const listIn = async (columns) =>
    visible(await cli.onTerminal(`stty cols ${columns}; ${shellCommand('list', '--for', '世界世界世')}`).ended);
  const paragraph = ({ handle }) => [
    `handle   ${handle}`,
    'tries    1',
    'expires  never',
    expect.stringMatching(/^created {2}.* UTC \(3 hours ago\)$/),
    'subject  世界世界世',
  ];

  expect(await listIn(57)).toHaveLength(3);
  expect(await listIn(56)).toEqual([...paragraph(second), '', ...paragraph(first)]);
});

test('a large count shows progress on the terminal, clears it, and keeps it out of the ids', async () => {
  const cli = commandLine();
  const create = (count) => `${shellCommand('create', '--until', '1d', '--count', count)} > ids.txt`;
  expect((await cli.onTerminal(create('5')).ended).stdout).toBe('');

  const { stdout } = await cli.onTerminal(create('1000')).ended;

  expect(stdout).toContain('[##########..........] 512 of 1,000');
  expect(stdout.endsWith('\r\x1b[K')).toBe(true);
  const ids = linesOf(readFileSync(join(cli.folder, 'ids.txt'), 'utf8'));
  expect(ids.map((id) => ULID.test(id))).toEqual(Array(1000).fill(true));
});

test('an id that is typed at the prompt is not shown', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().create();
  const running = cli.onTerminal(shellCommand('consume', '-'));
  await running.prints('Id (not shown): ');

  running.child.stdin.write(`${id}\r`);

  const ended = await running.ended;
  expect([ended.code, visible(ended)[1]]).toEqual([0, 'status    granted']);
  expect(ended.stdout).not.toContain(id);
});

test('Ctrl-C at the prompt spends nothing, and leaves the terminal echoing', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().create();
  const running = cli.onTerminal(`${shellCommand('consume', '-')}; echo "exit $?"; stty -a`);
  await running.prints('Id (not shown): ');

  running.child.stdin.write(`${id}\x03`);

  const ended = await running.ended;
  expect(visible(ended).slice(0, 2)).toEqual(['Id (not shown): ', 'exit 130']);
  expect(ended.stdout).toMatch(/\secho\s/);
  expect(await cli.tokens().find(id)).not.toBeNull();
});
