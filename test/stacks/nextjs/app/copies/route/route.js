import { createTokens } from 'token-action';
import { invites } from '../../../lib/invites';

export const GET = () =>
  new Response(invites.constructor === createTokens({ store: 'memory' }).constructor ? 'one copy' : 'two copies');
