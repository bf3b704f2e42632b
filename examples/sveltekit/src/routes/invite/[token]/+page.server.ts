import { fail, redirect } from '@sveltejs/kit';
import { addGuest, sendWelcomeMail } from '$lib/server/guests';
import { consumeToken, invites, validateToken } from '$lib/server/invites';
import type { Actions, PageServerLoad } from './$types';

export const load = validateToken(invites, ({ token }) => ({
  team: token.payload.team,
  seats: token.tries,
})) satisfies PageServerLoad;

export const actions = {
  default: consumeToken(invites, async ({ request, token }) => {
    const email = String((await request.formData()).get('email') ?? '');
    if (!email.includes('@')) return fail(400, { problem: 'That is no mail address.' });
    if (!(await addGuest(token.payload.team, email))) return fail(409, { problem: 'You are on the list already.' });
    token.keep();
    await sendWelcomeMail(email);
    redirect(303, '/');
  }),
} satisfies Actions;
