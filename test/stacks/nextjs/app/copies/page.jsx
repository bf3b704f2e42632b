import { connection } from 'next/server';
import { createTokens } from 'token-action';
import { invites } from '../../lib/invites';

export default async function Copies() {
  await connection();
  return <p>{invites.constructor === createTokens({ store: 'memory' }).constructor ? 'one copy' : 'two copies'}</p>;
}
