import { expect, test } from 'vitest';
import { runGuide } from '../support/guides.js';
import { startTelemetry } from '../support/telemetry.js';

test('calls are counted until stop(), and the audit log names the actor and never the id', async () => {
  const { counts } = startTelemetry();
  const { tokens, stop, audit } = await runGuide('operating', { logStream: { write() {} } });
  const lines = [];
  audit(tokens.partition('acme'), (line) => lines.push(line));
  const invites = tokens.partition('acme').purpose('invite', { until: '1h' });

  const { id, handle } = await invites.create();
  for (const by of ['ann', 'bob']) await invites.consume(id, { by });
  stop();
  await invites.update(id, { addTries: 2 });
  await invites.consume(id, { by: 'bob' });
  await invites.extend(id, '2h');
  await invites.destroy(id);

  expect(await counts('token_action.grants')).toEqual({ consume: 1 });
  expect(await counts('token_action.refusals')).toEqual({ 'consume consumed': 1 });
  expect(lines.map(({ action, by, reason }) => [action, by, reason].join(' ').trim())).toEqual([
    'created',
    'consumed ann',
    'rejected bob consumed',
    'updated',
    'consumed bob',
    'extended',
    'destroyed',
  ]);
  expect(lines).toMatchObject(Array(7).fill({ handle, purpose: 'invite' }));
  expect(JSON.stringify(lines)).not.toContain(id);
});
