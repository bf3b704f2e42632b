// Fills, reads, loads or tests a D1 database or a Durable Object, with the package that it is bundled with.

import { DurableObject, env } from 'cloudflare:workers';
import { chai, JestAsymmetricMatchers, JestChaiExpect } from '@vitest/expect';
import { createTokens, ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { createCodes } from 'token-action/codes';
import { d1Store } from 'token-action/stores/d1';
import { durableObjectStore } from 'token-action/stores/durable-object';
import { testDump } from '../rules.js';
import { fill } from '../sample-tokens.js';

const library = { createTokens, ref, createAuth, createCancellationTokens, createCodes };
chai.use(JestChaiExpect).use(JestAsymmetricMatchers);

const ACTIONS = {
  fill: ({ store }) => fill(library, store),
  query: ({ query }, text) => query(text),
  async test({ store }, { held, name }) {
    const tests = new Map();
    testDump({ test: tests.set.bind(tests), expect: chai.expect, library, store: () => store, held });
    await tests.get(name)();
    return 'passed';
  },
};

export class Tokens extends DurableObject {
  act(action, given) {
    const { storage } = this.ctx;
    const query = (text) => storage.sql.exec(text).toArray();
    return ACTIONS[action]({ store: durableObjectStore(storage), query }, given);
  }
}

function onD1(action, given) {
  const query = async (text) => (await env.DB.prepare(text).all()).results;
  return ACTIONS[action]({ store: d1Store(env.DB), query }, given);
}

export default {
  async fetch(request) {
    const [binding, ...call] = await request.json();
    try {
      return Response.json(await (binding === 'DB' ? onD1(...call) : env.TOKENS.getByName('all').act(...call)));
    } catch (error) {
      return new Response(error.stack, { status: 500 });
    }
  },
};
