// An invite and a poll, from creation to refusal. Set TOKEN_ACTION_STORE to run it on Redis, Postgres or SQLite.

import { createTokens, TokenStoreError } from 'token-action';

const tokens = createTokens();

async function invite() {
  const { id, expiresAt } = await tokens.until('tomorrow noon').tries(3).with({ party: 420 });
  console.log(`An invite with 3 seats, good until ${expiresAt.toISOString()}. Five guests click at once:`);

  async function accept(guest) {
    const { ok, reason, token } = await tokens.spend(id);
    const result = ok
      ? `in at party ${token.payload.party}, seat ${token.used} of ${token.total}`
      : `refused (${reason})`;
    console.log(`  guest ${guest}: ${result}`);
  }
  await Promise.all([1, 2, 3, 4, 5].map(accept));
}

async function poll() {
  const { id } = await tokens.until('1h').tries(Infinity).with({ question: 'Pizza or tacos?' });
  console.log('\nA poll on one link, with one vote each:');

  async function vote(by) {
    const { ok, reason } = await tokens.spend(id, { by });
    console.log(`  ${by}: ${ok ? 'counted' : `refused (${reason})`}`);
  }
  for (const voter of ['voter 1', 'voter 2', 'voter 1']) await vote(voter);
  await tokens.revoke(id);
  console.log('The poll is closed:');
  await vote('voter 3');
}

try {
  console.log(`Store: ${process.env.TOKEN_ACTION_STORE?.split(':')[0] || 'memory'}\n`);
  await invite();
  await poll();
} catch (error) {
  if (!(error instanceof TokenStoreError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await tokens.close();
}
