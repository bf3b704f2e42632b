'use client';

import { useActionState } from 'react';
import { accept } from './actions';

export function AcceptForm({ token }: { token: string }) {
  const [problem, action, isPending] = useActionState(accept, '');
  return (
    <form action={action}>
      <input type="hidden" name="token" value={token} />
      <label>
        Mail address <input name="email" />
      </label>
      <button type="submit" disabled={isPending}>
        Accept
      </button>
      <output>{problem}</output>
    </form>
  );
}
