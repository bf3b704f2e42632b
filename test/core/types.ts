// Compiled, never run. A line under @ts-expect-error fails the test if it compiles.

import { type Builder, createTokens, type Reason, ref, type Token, type TokenDescription } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { fakeTokens, tokenFactory } from 'token-action/testing';
import { z } from 'zod';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(same: Same<Actual, Expected> & true): void };

const tokens = createTokens();

export async function withGivesThePayloadItsType() {
  const token = await tokens.until('1h').with({ party: 420, tags: ['a'], seats: new Map([['a', { row: 1 }]]) });
  typeOf(token.payload.party).is<number>(true);
  typeOf(token.payload.tags).is<readonly string[]>(true);
  typeOf(token.payload.seats).is<ReadonlyMap<string, { readonly row: number }>>(true);
  // @ts-expect-error read-only
  token.payload.party = 1;
  // @ts-expect-error read-only all the way down
  token.payload.tags.push('b');
  // @ts-expect-error no such field
  token.payload.guest;

  const later = await tokens.with({ party: 420 }).tries(3).for('user:1').until(15).create();
  typeOf(later.payload).is<{ readonly party: number }>(true);
}

export async function theRootKnowsNothingOfAPayload() {
  typeOf(await tokens.consume('id')).is<Token<unknown> | null>(true);
}

export async function aPurposeTypesEveryCall() {
  type Invite = { readonly party: number };
  const invites = tokens.purpose<{ party: number }>('invite');
  typeOf((await invites.with({ party: 1 })).payload).is<Invite>(true);
  typeOf(await invites.find('id')).is<Token<Invite> | null>(true);
  typeOf(await invites.store('other').consumeOrFail('id')).is<Token<Invite>>(true);
  typeOf(await invites.list({ subject: 'user:1' })).is<TokenDescription<Invite>[]>(true);
  typeOf(await invites.use('id', async (token) => token.payload.party)).is<number>(true);
  invites.on('consumed', ({ token }) => typeOf(token.payload).is<Invite>(true));
  // @ts-expect-error not the purpose's payload
  invites.with({ party: 'one' });
  // @ts-expect-error a field too many
  invites.with({ party: 1, praty: 2 });
  // @ts-expect-error no such event
  invites.on('spent', () => {});

  const template: Builder<{ party: number }> = invites.tries(3);
  typeOf((await template).payload).is<Invite>(true);

  const verdict = await invites.check('id');
  if (verdict.ok) typeOf(verdict.token).is<Token<Invite>>(true);
  else typeOf(verdict.reason).is<Reason>(true);
}

export async function aSchemaGivesItsInputAndOutput() {
  const polls = tokens.purpose('poll', { schema: z.object({ seats: z.string().transform(Number) }) });
  typeOf((await polls.with({ seats: '3' })).payload.seats).is<number>(true);
  // @ts-expect-error the schema takes a string
  polls.with({ seats: 3 });
}

export async function aRegisteredModelComesBackLoaded() {
  type Party = { id: number; name: string };
  const find = async (_id: number): Promise<Party | null> => null;
  const withModels = createTokens({ models: { party: { load: (key) => find(Number(key)) } } });
  const payload = { party: ref('party', 420), host: ref('user', 1) };
  const token = await withModels.purpose<typeof payload>('invite').findOrFail('id');
  typeOf(token.payload.party).is<Party>(true);
  typeOf(token.payload.host.type).is<'user'>(true);
}

export async function whatIsBuiltOnTheCoreIsTypedToo() {
  type Booking = { id: number };
  const fake = fakeTokens();
  const cancellations = createCancellationTokens<Booking, string>(fake);
  typeOf((await cancellations.consumeOrFail('id')).cancellable).is<Booking>(true);
  typeOf((await createAuth(fake).authenticate('id'))?.subject).is<string | undefined>(true);

  const made = await tokenFactory(fake.purpose<{ party: number }>('invite')).expired({ payload: { party: 1 } });
  typeOf(made.payload.party).is<number>(true);
}

export function typeOfCanFail() {
  // @ts-expect-error a string is no number
  typeOf('text').is<number>(true);
  // @ts-expect-error nor is any
  typeOf(JSON.parse('1')).is<number>(true);
}
