import type { OpenedStore } from '../contract/store.js';
import { readCertificates } from '../urls/certificates.js';
import { loadDriver, missingDriver, type Opener } from '../urls/drivers.js';
import { Parameters } from '../urls/syntax.js';
import { withAdvice } from '../wrapping/advice.js';
import { intercept, operationsOf } from '../wrapping/intercept.js';
import { type MysqlClient, mysqlStore } from './index.js';
import { codeOf } from './session.js';

type CreatePool = (config: object) => MysqlClient & { end(done: () => void): void };

/** mysql2 does not know the TLS parameters of other drivers, and would connect without TLS. */
function takeTls(parameters: Parameters): object | undefined {
  const mode = parameters.take('sslmode', 'ssl-mode', 'sslMode', 'sslaccept');
  const [ca, cert, key] = ['sslrootcert', 'sslcert', 'sslkey'].map((name) => parameters.take(name));
  const isOn = parameters.get('ssl') === 'true' && parameters.take('ssl');
  if (/^disabled?$/i.test(mode ?? '') || !(mode || ca || cert || isOn)) return undefined;
  const verifies = !/^(no-verify|accept_invalid_certs)$/.test(mode ?? '');
  const verifyIdentity = verifies && !/^verify.ca$/i.test(mode ?? '');
  return { ...readCertificates({ ca, cert, key }), rejectUnauthorized: verifies, verifyIdentity };
}

/** mysql2 uses the same code for all TLS errors. */
function explain(error: unknown): never {
  if (codeOf(error) !== 'HANDSHAKE_SSL_ERROR') throw error;
  throw withAdvice(
    error,
    "Use a host name that is on the server's certificate, and name its CA with ?sslrootcert=ca.pem",
  );
}

function open(createPool: CreatePool, url: string): OpenedStore {
  const parameters = new Parameters(url);
  const ssl = takeTls(parameters);
  const pool = createPool({ uri: parameters.url, ssl });
  const store = mysqlStore(pool);
  return {
    store: intercept(operationsOf(store), (invoke) => Promise.resolve(invoke(store)).catch(explain)),
    close: () => new Promise((resolve) => pool.end(() => resolve())),
  };
}

declare const __webpack_layer__: unknown;

/** mysql2 is optional, so bundling must succeed without it. `postgres/open.ts` explains the form of this import. */
async function bundled(): Promise<unknown> {
  if (typeof __webpack_layer__ !== 'object') {
    try {
      return await import(/* turbopackOptional: true */ 'mysql2');
    } catch (error) {
      return error;
    }
  }
  return undefined;
}

export async function mysqlOpener(): Promise<Opener> {
  const createPool = await loadDriver({ name: 'mysql2', member: 'createPool', bundled });
  if (createPool) return (url) => open(createPool as CreatePool, url);
  throw missingDriver('The MySQL store needs its driver', 'mysql2', [
    "import mysql from 'mysql2/promise';",
    'const tokens = createTokens({ store: mysqlStore(mysql.createPool(url)) });',
  ]);
}
