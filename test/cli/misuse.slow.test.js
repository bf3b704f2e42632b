import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BIN, commandLine, linesOf, MANIFEST, shellCommand } from '../support/command-line.js';
import { freePort } from '../support/processes.js';

const ON_ONE_TOKEN = 'show consume hold refund revoke destroy update actors spends'.split(' ');
const OTHERS = 'create list count update-all revoke-all import export copy prune purge erase api-token doctor'.split(
  ' ',
);
const COMMANDS = [...ON_ONE_TOKEN, ...OTHERS];
const ID = '01JF8Z3V6QH2M9XK4T7R5B0WNC';

test('the bin is a Node script that knows its version', async () => {
  expect(readFileSync(BIN, 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/);
  expect((await commandLine()('--version')).stdout).toBe(`${MANIFEST.version}\n`);
});

test('help names every command, fits 80 columns, and opens no store', async () => {
  const cli = commandLine();
  const [bare, asked, forCreate] = await Promise.all([cli(), cli('--help'), cli('help', 'create')]);

  expect(bare).toEqual(asked);
  for (const name of COMMANDS) expect(asked.stdout).toContain(`\n  ${name} `);
  expect(linesOf(asked.stdout).filter((line) => line.length > 80)).toEqual([]);
  expect(forCreate.stdout).toContain('Usage: token-action create');
  expect(readdirSync(cli.folder)).toEqual([]);
});

test.each(COMMANDS)('%s --help has examples that the command accepts', async (name) => {
  const cli = commandLine();
  const { code, stdout } = await cli(name, '--help');
  const examples = linesOf(stdout.split('Examples:\n')[1]);
  expect(code).toBe(0);
  expect(linesOf(stdout).filter((line) => line.length > 80)).toEqual([]);
  expect(stdout).toContain('--partition NAME');
  expect(examples.length).toBeGreaterThan(0);

  for (const example of examples) {
    const rest = example.replace('  token-action', '').replace(/--store \S+/, '');
    const ran = await cli.shell(
      `echo ${ID} > id.txt; printf 'Code\\nA1' > codes.csv; ${shellCommand()} ${rest} --store memory`,
    );
    expect(ran.code, ran.stderr).toBe(ON_ONE_TOKEN.includes(name) ? 1 : 0);
  }
});

test.each([
  ['craete', 'There is no command craete. Did you mean create?'],
  ['revokeAll', 'Did you mean revoke-all?'],
  ['delete', 'Did you mean destroy?'],
  ['doc --help', 'Did you mean doctor?'],
  ['frobnicate', 'There is no command frobnicate.\n'],
  ['--until 1d', 'Name a command'],
  ['--stroe memory prune', 'Did you mean --store?'],
  ['create --untill 1d', 'create has no flag --untill. Did you mean --until?'],
  ['create -until 1d', 'Did you mean --until?'],
  ['create --ttl=1d', 'Did you mean --until?'],
  ['create --until 1d --constructor', 'create has no flag --constructor.\n'],
  ['prune --for ann', 'prune has no flag --for.\n'],
  ['create', 'Add --until 1d, or --forever.'],
  ['create --until 1d --forever', 'not both'],
  ['create --until', '--until needs a value'],
  ['create --until --tries 3', '--until needs a value'],
  ['create --until 1d --for=', '--for needs a value'],
  ['create --until 1d --store=', '--store needs a value'],
  ['create --until 1d --until 2d', '--until is given twice'],
  ['create --forever=no', '--forever takes no value'],
  ['create --until next friday', 'Put quotes around'],
  ['create --until 10', '--until "10": The number has no unit.'],
  ['create --until yesterday', 'in the past'],
  ['create --until 1d --time-zone Mars', 'is not a time zone'],
  ['create --until 1d --tries 0', '--tries takes a whole number'],
  ['create --until 1d --count 1e3', '--count takes a whole number'],
  ['create --until 1d --with {party:1}', '--with takes JSON'],
  ['create --until 1d --with {"id":9007199254740993}', 'too large to keep exactly'],
  ['create --until 1d --replacing', 'needs --for or --about'],
  ['create --until 1d --for ann --replacing --count 2', 'takes no --count'],
  ['create --forever --time-zone Asia/Tokyo', '--time-zone only says how to read --until'],
  ['api-token billing --time-zone Asia/Tokyo', '--time-zone only says how to read --until'],
  ['help create show', 'help takes one command.'],
  ['consume', 'consume needs an ID.'],
  ['consume a b', 'consume takes one ID.'],
  ['consume a --amount -1', '--amount takes a whole number'],
  ['update a', 'update needs a change: --add-tries, '],
  ['update a --tries 2 --add-tries 1', 'Give --add-tries or --tries, and not both.'],
  ['update a --total 2 --tries 1', 'Give --tries or --total, and not both.'],
  ['update a --change-key k', 'update needs a change'],
  ['consume a --amount 2 --up-to 3', 'Give --amount or --up-to, and not both.'],
  ['create --forever --within-by ann', 'need --within.'],
  ['update a --from soon', '--from "soon": '],
  ['hold a --until 5m', 'hold needs --spend-key and --until'],
  ['consume a --note 1', 'it needs --spend-key'],
  ['refund a', 'refund needs --spend-key or --by.'],
  ['count --about a --as b --purpose c', '--purpose is given twice'],
  ['purge --yes', 'it needs --partition'],
  ['erase ann', 'Add --yes to go ahead.'],
  ['import none.csv', 'The file does not exist.'],
  ['update a --add-tries 0', '--add-tries takes a whole number'],
  ['update a --until yesterday', 'in the past'],
  ['update a --handle b --for ann --add-tries 1', 'an ID or --handle, and not both'],
  ['actors', 'actors needs an ID, or --handle.'],
  ['actors --handle b', '--handle needs --for or --about'],
  ['actors --handle b --for ann --hash', '--hash says how an ID is stored'],
  ['list', 'list needs --for or --about'],
  ['revoke-all', 'revoke-all needs --for or --about'],
  ['api-token', 'api-token needs a NAME.'],
  ['api-token billing --revoke --ability a', 'takes no --ability'],
  ['prune --store oracle://127.0.0.1/app', '(oracle) names no store'],
  ['prune --timeout 5', '--timeout needs a duration with its unit'],
])('"%s" is misuse, stores nothing, and is told what to write', async (line, message) => {
  const cli = commandLine();
  expect(await cli(...line.split(' '))).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  expect(readdirSync(cli.folder)).toEqual([]);
});

test('no message repeats an id', async () => {
  const cli = commandLine();
  for (const args of [[ID], ['show', ID], ['show', ID, ID], ['show', `-${ID}`], ['show', `--id=${ID}`], ['list', ID]]) {
    const { code, stdout, stderr } = await cli(...args);
    expect(code).not.toBe(0);
    expect(stdout + stderr).not.toContain(ID);
  }
});

test("a URL's password is never printed, wherever the URL is put and however it is broken", async () => {
  const cli = commandLine();
  const host = `127.0.0.1:${await freePort()}`;
  const url = `redis://app:hunter2@${host}`;
  const lines = [
    [3, 'doctor', '--store', url],
    [3, 'doctor', '--store', `postgres://app:hunter2@${host}/app`],
    [3, 'doctor', '--store', `postgres://app@${host}/app?password=hunter2`],
    [3, 'doctor', '--store', `postgres://app:hunter2 %zz@${host}/app`],
    [2, 'doctor', '--store', `postgres://${host}/hunter2@${host}/app`],
    [2, 'doctor', '--store', `redis://${host}#hunter2@${host}`],
    [2, 'doctor', '--store', `oracle://app:hunter2@${host}`],
    [2, 'doctor', '--store', `app:hunter2@${host}`],
    [2, 'doctor', `--stroe=${url}`],
    [2, 'doctor', url],
    [2, url],
    [2, 'create', '--until', url],
    [2, 'create', '--until', `${url}"hunter2`],
    [2, 'create', '--forever', '--time-zone', url],
  ];
  for (const [expected, ...args] of lines) {
    const { code, stdout, stderr } = await cli(...args, '--timeout', '300ms');
    expect(code, stderr).toBe(expected);
    expect(stdout + stderr).not.toContain('hunter2');
  }
});

test('an outage is exit code 3, never not_found, and --json gives errors as JSON on stderr', async () => {
  const cli = commandLine({ TOKEN_ACTION_STORE: `postgres://127.0.0.1:${await freePort()}/app` });

  const [plain, json, misuse] = await Promise.all([cli('show', ID), cli('show', ID, '--json'), cli('show', '--json')]);

  expect(plain).toEqual({ code: 3, stdout: '', stderr: expect.stringContaining('ECONNREFUSED') });
  expect(JSON.parse(json.stderr)).toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'not_applied' });
  expect(JSON.parse(misuse.stderr)).toEqual({ code: 'ERR_MISUSE', error: 'show needs an ID.' });
});
