// Fastify passes what a handler threw to `reply.send()`, and its error handler may then answer with any status.

import type { FastifyReply } from 'fastify';
import type { Spending } from '../links/spending.js';
import { clientOf } from './response.js';

let errorFlag: symbol | null | undefined;

/** Only a flag of Fastify's own tells a thrown value that is no `Error`, such as a `Response`, from a returned one. */
function isThrown(reply: FastifyReply, payload: unknown): boolean {
  if (errorFlag === undefined) {
    errorFlag = Object.getOwnPropertySymbols(reply).find((key) => key.description === 'fastify.reply.isError') ?? null;
  }
  return payload instanceof Error || (errorFlag !== null && Reflect.get(reply, errorFlag) === true);
}

export function watchThrows(reply: FastifyReply, spending: Spending): void {
  const { send } = reply;
  reply.send = (payload?: unknown) => {
    if (isThrown(reply, payload)) spending.threw(payload, clientOf(reply.raw));
    return send.call(reply, payload);
  };
}
