// Each framework as a real server on loopback, built from one description of its routes:
//
//   { '/rsvp/:token': [['consumeToken', tokens, options], …, handler] }
//
// A handler gets `{ read(property), body(), native, gone }` and returns `{ status, headers, json, html, chunks }`.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import formbody from '@fastify/formbody';
import fastifyHelmet from '@fastify/helmet';
import multipart from '@fastify/multipart';
import { getRequestListener } from '@hono/node-server';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import helmet from 'helmet';
import { Hono } from 'hono';
import { csrf } from 'hono/csrf';
import { secureHeaders } from 'hono/secure-headers';
import { Hono as OldHono } from 'hono4.0';
import { secureHeaders as oldSecureHeaders } from 'hono4.0/secure-headers';
import multer from 'multer';
import * as forExpress from 'token-action/express';
import * as forFastify from 'token-action/fastify';
import * as forFetch from 'token-action/fetch';
import * as forHono from 'token-action/hono';
import { onTestFinished } from 'vitest';

/** Serves for the length of the test. Returns a `fetch` that takes paths and follows no redirect. */
export async function listen(serverOrListener) {
  const server = typeof serverOrListener === 'function' ? createServer(serverOrListener) : serverOrListener;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections?.();
    server.close();
  });
  const origin = `http://127.0.0.1:${server.address().port}`;
  const send = (path, init) => fetch(origin + path, { redirect: 'manual', ...init });
  return Object.assign(send, { origin, post: (path, init) => send(path, { method: 'POST', ...init }) });
}

const middlewareOf = (adapter, steps) => steps.map(([name, ...args]) => adapter[name](...args));
const closing = (response) => new Promise((resolve) => response.on('close', resolve));

function expressServer(express, routes, onError, security = []) {
  const app = express().use(...security, express.json(), express.urlencoded({ extended: true }), multer().none());
  const answer = (res, { status = 200, headers = {}, json = {}, chunks }) =>
    chunks ? Readable.from(chunks).pipe(res.status(status).set(headers)) : res.status(status).set(headers).json(json);
  for (const { path, steps, handler } of routes) {
    app.all(path, ...middlewareOf(forExpress, steps), async (req, res) => {
      const seen = { read: (name) => req[name], body: () => ({ ...req.body }), native: req, gone: closing(res) };
      answer(res, await handler(seen));
    });
  }
  return app.use((error, _req, res, _next) => answer(res, onError(error)));
}

const PARSERS = [[formbody], [multipart, { attachFieldsToBody: 'keyValues' }]];

async function fastifyServer(routes, onError, plugins = PARSERS) {
  const app = Fastify();
  for (const plugin of plugins) await app.register(...plugin);
  const answer = (reply, { status = 200, headers = {}, json = {}, chunks }) =>
    reply
      .code(status)
      .headers(headers)
      .send(chunks ? Readable.from(chunks) : json);
  app.setErrorHandler((error, _request, reply) => answer(reply, onError(error)));
  for (const { path, steps, handler } of routes) {
    app.all(path, { preHandler: middlewareOf(forFastify, steps) }, async (request, reply) => {
      const body = () => ({ ...request.body });
      const seen = { read: (name) => request[name], body, native: request, gone: closing(reply.raw) };
      return answer(reply, await handler(seen));
    });
  }
  await app.ready();
  return app.server;
}

function webResponse({ status = 200, headers = {}, json = {}, chunks }) {
  if (!chunks) return Response.json(json, { status, headers });
  return new Response(ReadableStream.from(chunks).pipeThrough(new TextEncoderStream()), { status, headers });
}

async function webBody(request, type) {
  return type.includes('json') ? request.json() : Object.fromEntries(await request.formData());
}

const aborting = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));

// Left to itself, the listener would replace the global Request and Response under the other frameworks' tests.
const webListener = (handle) => getRequestListener(handle, { overrideGlobalObjects: false });

function honoServer(App, routes, onError, security = []) {
  const app = new App().onError((error) => webResponse(onError(error)));
  for (const middleware of security) app.use('*', middleware);
  for (const { path, steps, handler } of routes) {
    app.all(path, ...middlewareOf(forHono, steps), async (c) => {
      const body = () => webBody(c.req, c.req.header('content-type'));
      return webResponse(await handler({ read: (name) => c.get(name), body, native: c, gone: aborting(c.req.raw) }));
    });
  }
  return webListener(app.fetch);
}

/** Calls handlers as Next.js does, with a promise of the parameters. */
function fetchServer(routes, onError) {
  const table = routes.map(({ path, steps, handler }) => {
    const last = async (request) => {
      const body = () => webBody(request, request.headers.get('content-type'));
      return webResponse(
        await handler({ read: (name) => request[name], body, native: request, gone: aborting(request) }),
      );
    };
    const handle = steps.reduceRight((inner, step) => middlewareOf(forFetch, [[...step, inner]])[0], last);
    return { pattern: new RegExp(`^${path.replace(/:(\w+)/g, '(?<$1>[^/]+)')}$`), handle };
  });
  return webListener(async (request) => {
    const { pathname } = new URL(request.url);
    const route = table.find(({ pattern }) => pattern.test(pathname));
    if (!route) return new Response(null, { status: 404 });
    const found = Object.entries(route.pattern.exec(pathname).groups ?? {});
    const params = Promise.resolve(Object.fromEntries(found.map(([name, text]) => [name, decodeURIComponent(text)])));
    return route.handle(request, { params }).catch((error) => webResponse(onError(error)));
  });
}

const showError = (error) => ({ status: error?.status ?? error?.statusCode ?? 500, json: { thrown: error?.message } });

const withHtml = ({ html, ...answer }) =>
  html ? { ...answer, headers: { 'content-type': 'text/html', ...answer.headers }, chunks: [html] } : answer;

function framework(name, build, header) {
  const serve = async (table, { onError = showError } = {}) => {
    const routes = Object.entries(table).map(([path, list]) => ({
      path,
      steps: list.slice(0, -1),
      handler: async (seen) => withHtml(await list.at(-1)(seen)),
    }));
    return listen(await build(routes, onError));
  };
  return { name, serve, header };
}

const nodeHeader = (request, name) => request.headers[name];

const honoHeader = (c, name) => c.req.header(name);

/** `header(native, name)` reads a header from what that framework gives the app's callbacks. */
export const FRAMEWORKS = [
  framework('Express 4', (...args) => expressServer(express4, ...args), nodeHeader),
  framework('Express 5', (...args) => expressServer(express5, ...args), nodeHeader),
  framework('Fastify', fastifyServer, nodeHeader),
  framework('Hono', (...args) => honoServer(Hono, ...args), honoHeader),
  framework('fetch', fetchServer, (request, name) => request.headers.get(name)),
];

export const OLD_HONO = framework('Hono 4.0', (...args) => honoServer(OldHono, ...args), honoHeader);

export const FORMLESS_FASTIFY = framework(
  'Fastify with no form parser',
  (...args) => fastifyServer(...args, []),
  nodeHeader,
);

const POLICY = { contentSecurityPolicy: { defaultSrc: ["'self'"], formAction: ["'self'"] } };

/** Each framework under its usual security middleware. */
export const SECURED = [
  framework('Express with helmet', (...args) => expressServer(express5, ...args, [helmet()]), nodeHeader),
  framework('Fastify with helmet', (...args) => fastifyServer(...args, [[fastifyHelmet], ...PARSERS]), nodeHeader),
  framework(
    'Hono with secureHeaders and csrf',
    (...args) => honoServer(Hono, ...args, [secureHeaders(POLICY), csrf()]),
    honoHeader,
  ),
  framework(
    'Hono 4.0 with secureHeaders',
    (...args) => honoServer(OldHono, ...args, [oldSecureHeaders(POLICY)]),
    honoHeader,
  ),
];
