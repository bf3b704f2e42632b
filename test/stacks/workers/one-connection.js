// The mistake that the guide warns of.

import { env } from 'cloudflare:workers';
import { createTokens } from 'token-action';

const tokens = createTokens({ store: env.REDIS_URL, until: '1h' });

export default { fetch: async () => new Response((await tokens.create()).handle) };
