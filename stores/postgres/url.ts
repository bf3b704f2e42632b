import { trusting } from '../urls/certificates.js';
import { isUrl, Parameters } from '../urls/syntax.js';
import { adviceOnTls } from '../wrapping/advice.js';

export interface PostgresUrl {
  /** The options for a `pg` Pool. */
  readonly config: object;
  readonly schema: string | undefined;
  readonly warnings: readonly string[];
}

// Parameters that libpq, Prisma or JDBC would apply, but pg ignores. FOLLOWED lists the exceptions.
const PLACE = /schema|search_?path|^(dbname|database|hostaddr|service|socket|table|target_session_attrs)$/i;
const SAFETY = /ssl|tls|^(channel_?binding|gssencmode|require_auth|requirepeer)$/i;
const FOLLOWED =
  /^(ssl(mode|rootcert|cert|key|negotiation)?=.*|target_session_attrs=(any|read-write|primary)|gssencmode=(disable|prefer))$/s;

/** `pg` treats `system` as a file name, and lets any TLS parameter in the URL override its `ssl` option. */
function takeSystemRoots(parameters: Parameters): object {
  if (/^(disable|no-verify)$/.test(parameters.take('sslmode') ?? '')) {
    throw new Error(
      "The store's URL has sslrootcert=system, and an sslmode that checks nothing. Remove one of the two.",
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
  // Channel binding needs TLS. Without TLS, leave the parameter in place so that it produces a warning.
  const binding = hasTls || parameters.get('channel_binding') !== 'require' ? parameters.take('channel_binding') : null;
  const roots = parameters.get('sslrootcert') === 'system' ? takeSystemRoots(parameters) : {};

  return {
    config: { connectionString: parameters.url, enableChannelBinding: binding && binding !== 'disable', ...roots },
    schema,
    warnings: [
      ...parameters.unheeded(
        PLACE,
        FOLLOWED,
        'Name the database and schema as in postgres://host/database?schema=name.',
      ),
      ...parameters.unheeded(SAFETY, FOLLOWED, 'TLS is set by sslmode, sslrootcert, sslcert and sslkey.'),
    ],
  };
}

/** Returns advice for a connection error that a change to the URL can fix. */
export function adviceOnConnecting(error: unknown): string | undefined {
  const { code, message = '', syscall } = error as NodeJS.ErrnoException;
  if (syscall === 'open') return "The store's URL names this file as a certificate or a key.";
  if (code === '28000' && /no encryption|SSL off/.test(message)) {
    return 'If the server requires TLS, add sslmode=verify-full to the URL.';
  }
  return adviceOnTls(error);
}
