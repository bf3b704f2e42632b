import { error, isActionFailure } from '@sveltejs/kit';
import { createTokens } from 'token-action';
import { forSvelteKit } from 'token-action/sveltekit';
import { env } from '$env/dynamic/private';

export const tokens = createTokens({ store: env.TOKEN_ACTION_STORE || undefined });
export const invites = tokens.purpose<{ team: string }>('invite', { until: '7d' });

export const { answerErrors, consumeToken, validateToken } = forSvelteKit({ error, isActionFailure });
