import { trusting } from '../urls/certificates.js';
import { isUrl, Parameters } from '../urls/syntax.js';
import { adviceOnTls } from '../wrapping/advice.js';

export interface PostgresUrl {
  /** For a `pg` Pool. */
  readonly config: object;
  readonly schema: string | undefined;
  readonly warnings: readonly string[];
}

// What libpq, Prisma or JDBC would follow, and pg passes over.
const PLACE = /schema|search_?path|^(dbname|database|hostaddr|service|socket|table|target_session_attrs)$/i;
const SAFETY = /ssl|tls|^(channel_?binding|gssencmode|require_auth|requirepeer)$/i;
const FOLLOWED =
  /^(ssl(mode|rootcert|cert|key|negotiation)?=.*|target_session_attrs=(any|read-write|primary)|gssencmode=(disable|prefer))$/s;

/** `pg` reads `system` as a file's name, and lets any TLS parameter in a URL override its `ssl` option. */
function takeSystemRoots(parameters: Parameters): object {
  if (/^(disable|no-verify)$/.test(parameters.take('sslmode') ?? '')) {
    throw new Error(
      "The store's URL has sslrootcert=system, and an sslmode that checks nothing. Leave one of them out.",
    );
  }
  parameters.take('ssl');
  const [ca, cert, key] = ['sslrootcert', 'sslcert', 'sslkey'].map((name) => parameters.take(name));
  return { ssl: trusting({ ca, cert, key }), sslnegotiation: parameters.take('sslnegotiation') };
}

export function readPostgresUrl(url: string): PostgresUrl {
  if (!isUrl(url)) {
    throw new Error("The store's URL is not valid. Write one host and a numeric port, as in postgres://host:5432/app.");
  }
  const parameters = new Parameters(url);
  const schema = parameters.take('schema');
  const hasTls = parameters.get('sslmode') !== 'disable' && parameters.get('ssl', 'sslmode', 'sslrootcert');
  // Without TLS there is no channel to bind, so the parameter is left to be warned of.
  const binding = hasTls || parameters.get('channel_binding') !== 'require' ? parameters.take('channel_binding') : null;
  const roots = parameters.get('sslrootcert') === 'system' ? takeSystemRoots(parameters) : {};

  return {
    config: { connectionString: parameters.url, enableChannelBinding: binding && binding !== 'disable', ...roots },
    schema,
    warnings: [
      ...parameters.unheeded(PLACE, FOLLOWED, 'Write the place of the tokens as postgres://host/database?schema=name.'),
      ...parameters.unheeded(SAFETY, FOLLOWED, 'TLS is set by sslmode, sslrootcert, sslcert and sslkey.'),
    ],
  };
}

/** What to change in the URL, for a failure to connect that it can mend. */
export function adviceOnConnecting(error: unknown): string | undefined {
  const { code, message = '', syscall } = error as NodeJS.ErrnoException;
  if (syscall === 'open') return "The store's URL names this file as a certificate or a key.";
  if (code === '28000' && /no encryption|SSL off/.test(message)) {
    return 'If the server takes only TLS, add sslmode=verify-full to the URL.';
  }
  return adviceOnTls(error);
}
