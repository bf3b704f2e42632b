import { error, fail, isActionFailure, redirect } from '@sveltejs/kit';
import { createAuth, tokenGuard } from 'token-action/auth';
import { forSvelteKit } from 'token-action/sveltekit';
import { answerErrors, consumeToken, invites, tokens } from '$lib/server/invites';
import type { Actions } from './$types';

const { requireAbilities, requireAuth } = forSvelteKit({ error, isActionFailure });

function end(url: URL) {
  const how = url.searchParams.get('how');
  if (how === 'redirect') redirect(303, '/');
  if (how === 'error') error(400, 'No.');
  if (how === 'crash') throw new Error('The action failed.');
  if (how === 'fail') return fail(400, { problem: 'No.' });
  return how === 'nothing' ? undefined : { status: 400, data: 'This only looks like a failure.' };
}

export const actions = {
  wrapped: consumeToken(invites, ({ url }) => end(url)),
  use: answerErrors(({ url }) => invites.use(url.searchParams.get('token'), () => end(url))),
  told: consumeToken(
    invites,
    { property: 'invite', onRefused: (reason) => (reason === 'consumed' ? fail(410, { gone: true }) : undefined) },
    ({ invite }) => ({ team: invite.payload.team }),
  ),
  personal: consumeToken(
    invites,
    { by: ({ cookies }) => cookies.get('user'), onSignedOut: () => redirect(303, '/login') },
    () => ({ isIn: true }),
  ),
  guarded: requireAuth(
    tokenGuard(createAuth(tokens)),
    requireAbilities({ all: ['write'] }, ({ auth }) => ({ subject: auth.subject })),
  ),
} satisfies Actions;
