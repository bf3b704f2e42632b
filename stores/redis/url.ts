import { isIP } from 'node:net';
import { trusting } from '../urls/certificates.js';
import { Parameters } from '../urls/syntax.js';

export interface RedisUrl {
  /** The URL for ioredis, without the parameters that are handled here. */
  readonly url: string;
  readonly tls: object | undefined;
  readonly warnings: readonly string[];
}

export const IN_DATABASE_0 =
  "Correct the database's number in the URL. Any tokens that this URL stored earlier are in database 0.";

const NO = /^(false|0|no)$/i;

/** Accepts both the Postgres name and the redis-py name of each parameter, because providers print either. */
function takeTls(parameters: Parameters, host: string): object {
  const ca = parameters.take('sslrootcert', 'ssl_ca_certs');
  const cert = parameters.take('sslcert', 'ssl_certfile');
  const key = parameters.take('sslkey', 'ssl_keyfile');
  const checking = parameters.take('sslmode', 'ssl_cert_reqs') ?? 'verify-full';
  if (/^(disable|allow)$/.test(checking)) {
    throw new Error(
      `The store's URL asks for TLS by its scheme, and has sslmode=${checking}. Use redis://, or remove sslmode.`,
    );
  }
  return {
    ...trusting({ ca, cert, key }),
    // Node sends SNI only if `servername` is set, and a provider's proxy needs SNI to find the database.
    ...(!isIP(host) && { servername: host }),
    ...(/^(no-verify|(CERT_)?none)$/i.test(checking) && { rejectUnauthorized: false }),
  };
}

function warningsOnDatabase(inPath: string, inQuery: string | undefined): string[] {
  // Parse the number the way ioredis does. ioredis silently uses database 0 for anything that is not a number.
  const [chosen, other] = [inPath || inQuery || '0', inQuery].map((text) => Number.parseInt(text ?? '', 10));
  if (Number.isNaN(chosen)) throw new Error(`A Redis database is a number, as in redis://host/1. ${IN_DATABASE_0}`);
  if (inQuery === undefined || other === chosen) return [];
  return [`The parameter db in the store's URL has no effect, because the path names database ${chosen}.`];
}

export function readRedisUrl(given: string): RedisUrl {
  const parameters = new Parameters(given.replace(/^\w+/, 'redis'));
  const { hostname, pathname } = new URL(parameters.base);
  // ioredis turns on TLS for any value of `tls`, even "false". Some values name a provider's certificate profile.
  const profile = parameters.take('tls');
  const hasTls = /^(rediss|valkeys):/i.test(given) || (profile !== undefined && !NO.test(profile));
  const tls = hasTls ? { profile, ...takeTls(parameters, hostname.replace(/^\[|\]$/g, '') || 'localhost') } : undefined;

  const warnings = [
    ...warningsOnDatabase(pathname.slice(1), parameters.get('db')),
    ...parameters.unheeded(
      /^(database|namespace|prefix|schema)$/i,
      /^$/,
      'Write redis://host/1, or use the prefix option.',
    ),
    ...(hasTls
      ? parameters.unheeded(/ssl|tls/i, /^ssl=true$/i, 'TLS is set by sslrootcert, sslcert, sslkey and sslmode.')
      : parameters.unheeded(
          /ssl|tls/i,
          /^ssl(=false|mode=disable)$/i,
          'Nothing is encrypted unless the URL starts with rediss://.',
        )),
  ];
  return { url: parameters.url, tls, warnings };
}
