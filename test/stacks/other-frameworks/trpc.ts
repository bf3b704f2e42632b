import { initTRPC, TRPCError } from '@trpc/server';
import { TokenError, TokenStoreError } from 'token-action';
import { z } from 'zod';
import { addGuest } from './guests.ts';
import { invites } from './invites.ts';

const t = initTRPC.create();

const procedure = t.procedure.use(async ({ next }) => {
  const result = await next();
  const cause = result.ok ? undefined : result.error.cause;
  if (cause instanceof TokenError) throw new TRPCError({ code: cause.status === 401 ? 'UNAUTHORIZED' : 'NOT_FOUND' });
  if (cause instanceof TokenStoreError) throw new TRPCError({ code: 'SERVICE_UNAVAILABLE' });
  return result;
});

export const router = t.router({
  rsvp: procedure.input(z.object({ token: z.string() })).mutation(({ input }) =>
    invites.use(input.token, async (invite) => {
      if (!(await addGuest(invite.payload.team))) throw new TRPCError({ code: 'UNPROCESSABLE_CONTENT' });
      return 'See you there.';
    }),
  ),
});
