import { createTokens, type Tokens } from 'token-action';

// Next.js runs this file once for each bundle, and again after each edit. All of them share one store.
const shared = globalThis as { tokens?: Tokens };
shared.tokens ??= createTokens();

export const invites = shared.tokens.purpose<{ team: string }>('invite', { until: '7d' });
