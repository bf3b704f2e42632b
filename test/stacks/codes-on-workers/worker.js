// Makes the one call that a request names, on D1 or in a Durable Object.

import { DurableObject, env } from 'cloudflare:workers';
import { createTokens } from 'token-action';
import { createCodes } from 'token-action/codes';
import { d1Store } from 'token-action/stores/d1';
import { durableObjectStore } from 'token-action/stores/durable-object';

async function call(store, [method, ...args]) {
  const tokens = createTokens({ store, secret: env.SECRET, timeout: '200s' });
  return { ...(await createCodes(tokens, { cooldown: '10m' })[method](...args)) };
}

export class SignIns extends DurableObject {
  call(request) {
    return call(durableObjectStore(this.ctx.storage), request);
  }
}

export default {
  async fetch(request) {
    const [binding, ...rest] = await request.json();
    return Response.json(
      await (binding === 'DB' ? call(d1Store(env.DB), rest) : env[binding].getByName('all').call(rest)),
    );
  },
};
