import { redirect } from 'next/navigation';
import { connection } from 'next/server';
import { tokenLink } from 'token-action/fetch';
import { listGuests } from '@/lib/guests';
import { invites } from '@/lib/invites';

async function makeInvite() {
  'use server';
  const invite = await invites.tries(3).with({ team: 'the design team' });
  redirect(tokenLink('/invite/[token]', invite));
}

export default async function Guests() {
  await connection();
  return (
    <>
      <h1>Guests</h1>
      <ul>
        {listGuests().map((guest) => (
          <li key={guest}>{guest}</li>
        ))}
      </ul>
      <form action={makeInvite}>
        <button type="submit">Make an invite for three</button>
      </form>
    </>
  );
}
