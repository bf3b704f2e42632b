import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { createTokens } from 'token-action';
import { testStore } from 'token-action/testing';
import { keyv, locks, store } from './mysql-store.js';

const tokens = createTokens({ store, until: '1h', timeout: '60s' });

before(async () => {
  await keyv.get('any');
  await locks.query('ALTER TABLE tokens MODIFY value MEDIUMTEXT');
});
after(() => Promise.all([locks.end(), keyv.disconnect()]));

testStore(() => store, test);

test('an id in another case is not found, and harms no token', async () => {
  await tokens.as('party').with('ours');
  assert.equal((await tokens.check('PARTY')).reason, 'not_found');
  assert.deepEqual([await tokens.revoke('PARTY'), await tokens.destroy('PARTY')], [false, false]);
  await assert.rejects(tokens.as('PARTY').create(), { code: 'ERR_TOKEN_EXISTS' });
  assert.equal((await tokens.consumeOrFail('party')).payload, 'ours');
});

test('processes that race get no more than the tries', async () => {
  await tokens.as('raced').tries(50);
  const racers = [1, 2, 3].map(() => fork('mysql-racer.js'));
  const answers = () => Promise.all(racers.map(async (racer) => (await once(racer, 'message'))[0]));
  await answers();
  for (const racer of racers) racer.send('go');
  const granted = (await answers()).reduce((sum, count) => sum + count);
  assert.equal(granted, 50);
});
