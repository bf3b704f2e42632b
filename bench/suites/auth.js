import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { startRedis } from '../../test/support/redis-server.js';
import { many, race, SECRET } from '../measure.js';
import { jwtVerify, SignJWT } from '../peers/index.js';

const USERS = 1000;
const abilities = ['posts:read'];

const presenting = (credentials, subjectOf) => ({
  prepare: (count) => Array.from({ length: count }, (_, index) => index % USERS),
  call: (user) => subjectOf(credentials[user]),
  check: (subject, user) => subject === `user:${user}`,
});

export default async function* authentication() {
  const server = await startRedis();
  const tokens = createTokens({ store: server.url, timeout: '30s' });
  const auth = createAuth(tokens);
  const logIn = async (user) => (await auth.issuePair(`user:${user}`, { abilities })).accessToken;

  const algorithm = { name: 'HMAC', hash: 'SHA-256' };
  const key = await crypto.subtle.importKey('raw', Buffer.from(SECRET), algorithm, false, ['sign', 'verify']);
  const sign = (user) =>
    new SignJWT({ abilities })
      .setProtectedHeader({ alg: 'HS256' })
      .setSubject(`user:${user}`)
      .setExpirationTime('10m')
      .sign(key);

  const { ours, jose } = await race(
    {
      ours: presenting(await many(USERS, logIn), async (token) => (await auth.authenticate(token)).subject),
      jose: presenting(await many(USERS, sign), async (jwt) => (await jwtVerify(jwt, key)).payload.sub),
    },
    { count: 20_000, inFlight: 64 },
  );
  yield { work: 'Redis authenticate, 64 in flight', against: 'jose, HS256', ours: ours.rate, theirs: jose.rate };

  await tokens.close();
  await server.stop();
}
