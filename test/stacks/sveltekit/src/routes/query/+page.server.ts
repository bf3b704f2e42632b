import { invites, validateToken } from '$lib/server/invites';
import type { PageServerLoad } from './$types';

export const load = validateToken(
  async ({ url }) => (url.searchParams.has('stranger') ? null : invites),
  ({ token, setHeaders }) => {
    setHeaders({ 'cache-control': 'private, max-age=5' });
    return { seats: token.tries };
  },
) satisfies PageServerLoad;
