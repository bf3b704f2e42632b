// An endpoint for Astro and for SvelteKit, with the options of the guide to unsubscribing.

import { consumeToken } from 'token-action/fetch';
import { invites } from './invites.ts';

const route = consumeToken(invites, { confirm: true, allowCrossSite: true }, () => new Response('Unsubscribed'));

export const prerender = false;
export { route as GET, route as POST };
