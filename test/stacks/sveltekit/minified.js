// Bundled with a minifier, which takes the name from the class that fail() makes.

import { error, fail, isActionFailure } from '@sveltejs/kit';
import { createTokens } from 'token-action';
import { forSvelteKit } from 'token-action/sveltekit';

async function main() {
  const tokens = createTokens({ store: 'memory', until: '1h' });
  const { id } = await tokens.tries(3);
  const action = forSvelteKit({ error, isActionFailure }).consumeToken(tokens, () => fail(400));
  const url = new URL('http://localhost/');
  const result = await action({
    request: new Request(url, { method: 'POST' }),
    url,
    params: { token: id },
    setHeaders() {},
  });
  console.log(JSON.stringify({ name: result.constructor.name, tries: (await tokens.find(id)).tries }));
}

main();
