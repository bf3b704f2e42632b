import { randomUUID } from 'node:crypto';
import type { Request, RequestHandler } from 'express';
import { expectAtMost, expectFunction, expectOptions } from '../../checks/arguments.js';
import { wantsPage } from '../../request/browser.js';
import { API_KEY, fromBasic, headerReaders } from '../../request/credentials.js';
import { expectKey, findToken, fromBody, fromQuery, type Reader } from '../../request/find-token.js';
import { attach, fromNode } from '../../request/incoming.js';
import { failing } from '../node-response.js';

/**
 * On a site protected by Basic authentication, a browser sends the password with every request and still needs its
 * session.
 */
const fromMachineBasic: Reader = (request, key) =>
  wantsPage(request) || request.header('cookie') || request.header('sec-fetch-site') ? [] : fromBasic(request, key);

/** The session has the same methods as an express-session session, so that the app's code works unchanged. */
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
 * Wraps session middleware so that a request with an API token gets a temporary session, which is not stored and sets
 * no cookie. `key` is the token's name in the headers, the query or the body, as in the guard.
 *
 * @example
 * app.use(skipSession(session({ secret, resave: false, saveUninitialized: true })));
 */
export function skipSession(middleware: RequestHandler, options: { key?: string | undefined } = {}): RequestHandler {
  expectFunction(middleware, 'The session middleware');
  expectAtMost(arguments, 2, 'skipSession()', 'Pass one middleware and one options object.');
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
