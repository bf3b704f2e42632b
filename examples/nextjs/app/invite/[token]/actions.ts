'use server';

import { notFound, redirect } from 'next/navigation';
import { TokenError, TokenStoreError } from 'token-action';
import { AlreadyListed, addGuest, sendWelcomeMail } from '@/lib/guests';
import { invites } from '@/lib/invites';

export async function accept(_problem: string, form: FormData): Promise<string> {
  const email = String(form.get('email') ?? '');
  if (!email.includes('@')) return 'That is no mail address.';
  try {
    return await invites.use(form.get('token'), async (invite) => {
      await addGuest(invite.payload.team, email);
      invite.keep();
      await sendWelcomeMail(email);
      redirect('/');
    });
  } catch (error) {
    if (error instanceof TokenError) notFound();
    if (error instanceof TokenStoreError) return 'Please try again shortly.';
    if (error instanceof AlreadyListed) return 'You are on the list already.';
    throw error;
  }
}
