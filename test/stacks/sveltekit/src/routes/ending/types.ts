// What a page sees of a wrapped load and a wrapped action.

import { consumeToken, invites } from '$lib/server/invites';
import type { ActionData as InviteForm, PageData } from '../invite/[token]/$types';
import type { ActionData, Actions } from './$types';

export const seats = (data: PageData): number => data.seats;
export const problem = (form: InviteForm): string | undefined => form?.problem;
export const gone = (form: ActionData): boolean | undefined => (form && 'gone' in form ? form.gone : undefined);

// @ts-expect-error: the team is a string.
export const team = (data: PageData): number => data.team;

export const wrong = {
  // @ts-expect-error: this route has no such parameter.
  parameter: consumeToken(invites, ({ params }) => ({ id: params.token })),
  // @ts-expect-error: the page's form is the confirm page.
  option: consumeToken(invites, { confirm: true }, () => ({})),
} satisfies Actions;
