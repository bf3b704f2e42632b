import { invites, validateToken } from '$lib/server/invites';
import type { PageServerLoad } from './$types';

export const load = validateToken(invites, { by: ({ cookies }) => cookies.get('user') }, ({ token }) => ({
  seats: token.tries,
})) satisfies PageServerLoad;
