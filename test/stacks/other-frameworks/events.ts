import { Hono } from 'hono';
import { streamSSE } from 'hono/streaming';
import { consumeToken } from 'token-action/hono';
import { tickets } from './invites.ts';

export const app = new Hono().get('/events', consumeToken(tickets, { spendOnGet: true }), (c) =>
  streamSSE(c, (stream) => stream.writeSSE({ data: `Hello, ${c.var.token.payload.user}.` })),
);
