import { expect, test, vi } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { catchWarnings } from '../support/observe.js';

function listen(tokens) {
  const heard = [];
  for (const name of ['created', 'verified', 'consumed', 'refunded', 'revoked', 'expired', 'rejected']) {
    tokens.on(name, ({ token, reason }) => heard.push([name, token?.payload, reason].filter(Boolean).join(' ')));
  }
  return heard;
}

test('each step of a life is announced, before its call settles', async () => {
  const { tokens, travel } = stoppedTokens();
  const heard = listen(tokens);
  const after = async (call) => ({ result: await call, events: heard.splice(0) });

  const { result: token, events } = await after(tokens.with('a'));
  expect(events).toEqual(['created a']);
  expect((await after(tokens.find(token.id))).events).toEqual(['verified a']);
  expect((await after(token.consume())).events).toEqual(['consumed a']);
  expect((await after(tokens.consume(token.id))).events).toEqual(['rejected a consumed']);
  expect((await after(token.refund())).events).toEqual(['refunded a']);
  expect((await after(tokens.find('unknown'))).events).toEqual(['rejected not_found']);
  travel('1h');
  expect((await after(tokens.consume(token.id))).events).toEqual(['expired a expired', 'rejected a expired']);
});

test('every way of revoking is announced, once for each token that died', async () => {
  const { tokens } = stoppedTokens();
  const [first] = [await tokens.with('a'), await tokens.for('ann').with('b')];
  const heard = listen(tokens);

  await tokens.revoke(first.id);
  await tokens.revoke(first.id);
  await tokens.for('ann').with('c').replacing();
  await tokens.revokeAll({ subject: 'ann' });
  expect(heard).toEqual(['revoked a revoked', 'revoked b revoked', 'created c', 'revoked c revoked']);
});

test('the root hears its purposes, and a purpose hears only itself, by whichever object', async () => {
  const { tokens } = stoppedTokens();
  const [root, invites, votes] = [tokens, tokens.purpose('invite'), tokens.purpose('vote')].map(listen);

  await tokens.purpose('invite').for('ann').with('a');
  await tokens.revokeAll({ subject: 'ann' });
  await tokens.with('b');
  await tokens.partition('apart').forever().with('c');
  expect({ root, invites, votes }).toEqual({
    root: ['created a', 'revoked a revoked', 'created b'],
    invites: ['created a', 'revoked a revoked'],
    votes: [],
  });
});

test('on() returns a function that ends that one subscription', async () => {
  const { tokens } = stoppedTokens();
  const listener = vi.fn();
  const [stop] = [tokens.on('created', listener), tokens.on('created', listener)];
  stop();
  stop();
  await tokens.create();
  expect(listener).toHaveBeenCalledOnce();
});

test('a listener that throws, rejects or hangs changes no result, and a failure is reported', async () => {
  const warnings = catchWarnings();
  const { tokens } = stoppedTokens();
  tokens.on('consumed', () => JSON.parse('{'));
  tokens.on('consumed', () => Promise.reject(new Error('No mail was sent.')));
  tokens.on('consumed', () => new Promise(() => {}));
  const heard = listen(tokens);

  expect((await tokens.consume((await tokens.create()).id)).tries).toBe(0);
  expect(heard).toEqual(['created', 'consumed']);
  await vi.waitFor(() => expect(warnings).toHaveLength(2));
  expect(String(warnings[1])).toBe("TokenActionWarning: A listener for 'consumed' failed: No mail was sent.");
});
