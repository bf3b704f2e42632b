import { redirect } from '@sveltejs/kit';
import { tokenLink } from 'token-action/sveltekit';
import { listGuests } from '$lib/server/guests';
import { answerErrors, invites } from '$lib/server/invites';
import type { Actions, PageServerLoad } from './$types';

export const load = (() => ({ guests: listGuests() })) satisfies PageServerLoad;

export const actions = {
  default: answerErrors(async () => {
    const invite = await invites.tries(3).with({ team: 'the design team' });
    redirect(303, tokenLink('/invite/[token]', invite));
  }),
} satisfies Actions;
