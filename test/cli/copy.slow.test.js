import { join } from 'node:path';
import Libsql from 'libsql';
import { expect, test } from 'vitest';
import { commandLine, jsonOf } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=24' };
const VOTERS = 100_000;
/** Long enough that all the voters' names overflow that heap. */
const VOTER = 'voter:'.repeat(40);

/** Makes a poll in the command's own SQLite file, and stores all voters but the first as a spend would. */
async function makePoll(cli) {
  const tokens = cli.tokens();
  const { id } = await tokens.tries(Infinity);
  await tokens.consumeOrFail(id, { by: `${VOTER}1` });
  const database = new Libsql(join(cli.folder, 'token-action.db'));
  database.exec(`WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${VOTERS})
    INSERT INTO token_action_actors (key, actor) SELECT key, '${VOTER}' || n FROM token_action, numbers`);
  database.close();
  return id;
}

async function countsOf(running) {
  const { code, stdout, stderr } = await running;
  expect([code, stderr]).toEqual([0, '']);
  return jsonOf(stdout)[0];
}

test.each([
  ['Redis', startRedis],
  ['Postgres', startPostgres],
])(
  'a copy of a large poll to %s grants nothing after a kill, and is then finished in a small heap',
  async (_, start) => {
    const { url } = await forThisTest(start());
    const cli = commandLine(SMALL_HEAP);
    const id = await makePoll(cli);
    const target = cli.tokens({ store: url });

    const running = cli.start(['copy', url]);
    await eventually(async () => (await target.check(id)).reason === 'expired', 'the copy to begin');
    running.child.kill('SIGKILL');
    await running.ended;

    expect((await target.spend(id, { by: `${VOTER}99999` })).ok).toBe(false);
    expect((await target.spend(id, { by: 'stranger' })).reason).toBe('expired');
    expect(await countsOf(cli('copy', url, '--json'))).toMatchObject({ copied: 1, same: 0 });
    expect(await countsOf(cli('copy', 'sqlite:token-action.db', '--store', url, '--json'))).toMatchObject({ same: 1 });
    expect((await target.spend(id, { by: `${VOTER}99999` })).reason).toBe('already_used');
    expect((await target.spend(id, { by: 'stranger' })).ok).toBe(true);
  },
);

test('10,000 tokens are copied in a heap that could not hold them', async () => {
  const { url } = await forThisTest(startRedis());
  const cli = commandLine(SMALL_HEAP);
  await cli.tokens().with('x'.repeat(3000)).createMany(10_000);

  expect(await countsOf(cli('copy', url, '--json'))).toMatchObject({ copied: 10_000 });
});
