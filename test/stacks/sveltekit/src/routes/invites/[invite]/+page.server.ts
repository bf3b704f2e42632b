// src/routes/invites/[invite]/+page.server.ts
import { error, isActionFailure } from '@sveltejs/kit';
import { forSvelteKit } from 'token-action/sveltekit';
import { invites } from '$lib/server/invites';

const { bindToken } = forSvelteKit({ error, isActionFailure });

export const load = bindToken(invites, { key: 'invite' }, ({ token }) => ({ team: token.payload.team }));
