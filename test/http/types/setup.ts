import { createTokens } from 'token-action';
import { createAuth, tableGuard } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';

export const tokens = createTokens();
export const invites = tokens.purpose<{ party: number }>('invite');
export const cancellations = createCancellationTokens<{ table: number }, { email: string }>(tokens);
export const auth = createAuth(tokens);
export const legacy = tableGuard({ find: async (value) => (value ? { name: 'Ann' } : null) });

/** Compiles only for a value of that type, and not for `any`. */
export declare function is<Expected>(): <Found extends Expected>(
  value: Found,
  ...refuseAny: 0 extends 1 & Found ? [never] : []
) => void;
