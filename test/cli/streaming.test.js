import { openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Libsql from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { commandLine, linesOf, shellCommand } from '../support/command-line.js';
import { eventually } from '../support/processes.js';

const ENDLESS = ['create', '--until', '1d', '--count', '1000000000'];

function databaseOf(cli) {
  const database = new Libsql(join(cli.folder, 'token-action.db'), { timeout: 30_000 });
  onTestFinished(() => void database.close());
  return database;
}

const storedIds = (cli) =>
  databaseOf(cli)
    .prepare('SELECT key FROM token_action ORDER BY key')
    .all()
    .map(({ key }) => key.split(':')[1]);

test('a reader that does not read holds the creation up', async () => {
  const cli = commandLine();
  const running = cli.start([...ENDLESS, '--json', '--with', JSON.stringify('x'.repeat(10_000))]);
  await running.prints('\n');
  running.child.stdout.pause();

  let [before, after] = [-1, 0];
  await eventually(async () => {
    await sleep(500);
    [before, after] = [after, storedIds(cli).length];
    return before === after;
  }, 'the creation to stand still');

  expect(after - linesOf(running.stdout).length).toBeLessThanOrEqual(128);
});

test('a closed pipe ends the creation, and is no error', async () => {
  const { stdout, stderr } = await commandLine().shell(`(${shellCommand(...ENDLESS)}; echo "exit $?" >&2) | head -n 1`);
  expect([linesOf(stdout).length, stderr]).toEqual([1, 'exit 0\n']);
});

test('a closed pipe does not hide a refusal', async () => {
  const running = commandLine().start(['consume', 'unknown', '--json']);
  running.child.stdout.destroy();
  expect(await running.ended).toMatchObject({ code: 1, stderr: '' });
});

test('output that cannot be written is a failure', async () => {
  const cli = commandLine();
  const readOnly = openSync(process.execPath, 'r');
  const { code, stderr } = await cli.start(ENDLESS, { stdio: ['ignore', readOnly, 'pipe'] }).ended;
  expect([code, stderr]).toEqual([3, expect.stringMatching(/^The output could not be written: EBADF/)]);
});

test('after Ctrl-C, the printed ids are exactly the stored ones', async () => {
  const cli = commandLine();
  const running = cli.start(ENDLESS);
  await running.prints('\n');

  running.child.kill('SIGINT');

  const { code, stdout, stderr } = await running.ended;
  expect([code, stderr]).toEqual([130, expect.stringMatching(/^Stopped after [\d,]+ of 1,000,000,000 tokens/)]);
  expect(linesOf(stdout).sort()).toEqual(storedIds(cli));
});

test('when the store fails halfway, the printed ids are exactly the stored ones', async () => {
  const cli = commandLine();
  await cli('prune');
  databaseOf(cli).exec(`CREATE TRIGGER quota BEFORE INSERT ON token_action
    WHEN (SELECT count(*) FROM token_action) = 100 BEGIN SELECT RAISE(ABORT, 'over quota'); END`);

  const { code, stdout, stderr } = await cli('create', '--until', '1d', '--count', '500');

  expect([code, stderr]).toEqual([3, 'Stopped after 100 of 500 tokens.\nThe token store failed: over quota\n']);
  expect(linesOf(stdout).sort()).toEqual(storedIds(cli));
});
