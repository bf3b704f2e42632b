import { notFound } from 'next/navigation';
import { invites } from '@/lib/invites';
import { AcceptForm } from './form';

export default async function Invite({ params }: PageProps<'/invite/[token]'>) {
  const { token } = await params;
  const invite = (await invites.find(token)) ?? notFound();
  return (
    <>
      <h1>Join {invite.payload.team}</h1>
      <p>Seats left: {invite.tries}</p>
      <AcceptForm token={token} />
    </>
  );
}
