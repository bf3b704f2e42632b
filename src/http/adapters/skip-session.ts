import { randomUUID } from 'node:crypto';
import type { Request, RequestHandler } from 'express';
import { expectAtMost, expectFunction, expectOptions } from '../../checks/arguments.js';
import { wantsPage } from '../../request/browser.js';
import { API_KEY, fromBasic, headerReaders } from '../../request/credentials.js';
import { expectKey, findToken, fromBody, fromQuery, type Reader } from '../../request/find-token.js';
import { attach, fromNode } from '../../request/incoming.js';
import { failing } from '../node-response.js';

/** A browser behind a site's Basic password sends it with every request, and has to keep its session. */
const fromMachineBasic: Reader = (request, key) =>
  wantsPage(request) || request.header('cookie') || request.header('sec-fetch-site') ? [] : fromBasic(request, key);

/** It has the methods of express-session's, so that code which calls them need not know the difference. */
function giveThrowawaySession(req: Request): void {
  const id = randomUUID();
  const session = { cookie: {} };
  const method = (effect?: () => void) => ({
    value(done?: () => void) {
      effect?.();
      if (done) queueMicrotask(done);
      return session;
    },
  });
  const renew = method(() => giveThrowawaySession(req));
  Object.defineProperties(session, {
    id: { value: id },
    regenerate: renew,
    destroy: renew,
    reload: method(),
    save: method(),
    touch: method(),
    resetMaxAge: method(),
  });
  attach(req, 'session', session);
  attach(req, 'sessionID', id);
}

/**
 * Wraps session middleware: a request that carries an API token gets a throwaway session, with nothing stored and no
 * cookie. `key` is the token's name in the headers, the query or the body, as in the guard.
 *
 * @example
 * app.use(skipSession(session({ secret, resave: false, saveUninitialized: true })));
 */
export function skipSession(middleware: RequestHandler, options: { key?: string | undefined } = {}): RequestHandler {
  expectFunction(middleware, 'The session middleware');
  expectAtMost(arguments, 2, 'skipSession()', 'Give one middleware and one object of options.');
  expectOptions(options, ['key'], 'skipSession()');
  const key = expectKey(options.key ?? API_KEY);
  const readers = [...headerReaders(options.key), fromQuery, fromBody, fromMachineBasic];

  return function skipSession(req, res, next) {
    findToken(fromNode(req), key, readers)
      .then((token) => {
        if (token === undefined) return middleware(req, res, next);
        giveThrowawaySession(req);
        return next();
      })
      .catch(failing(next));
  };
}
