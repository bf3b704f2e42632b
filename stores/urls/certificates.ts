import { existsSync, readFileSync } from 'node:fs';
import tls from 'node:tls';
import { withAdvice } from '../wrapping/advice.js';

/** Where Debian and Alpine, Red Hat, SUSE, and macOS keep their roots. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The files that a URL names. `ca` may be `'system'`. */
export interface CertificateFiles {
  readonly ca: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
}

function readPem(path: string, what: string): string {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    throw withAdvice(error, `The store's URL names this file as ${what}.`);
  }
  if (text.includes('-----BEGIN ')) return text;
  throw new Error(`${path}, which the store's URL names as ${what}, is not in PEM format.`);
}

/** Naming any root turns Node's own off, so they are named too: a small image may have no others. */
function systemRoots(): string[] {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const files = [SSL_CERT_FILE || BUNDLES.find((path) => existsSync(path)), NODE_EXTRA_CA_CERTS];
  // From Node 22.15, which also reads the stores of Windows and macOS.
  const { getCACertificates } = tls as { getCACertificates?(kind: 'system'): string[] };
  return [
    ...tls.rootCertificates,
    ...(getCACertificates?.('system') ?? []),
    ...files.flatMap((path) => (path && existsSync(path) ? readFileSync(path, 'utf8') : [])),
  ];
}

/** Options for `tls.connect()`. The context is made once, as reading every root takes tens of milliseconds. */
export function trusting({ ca, cert, key }: CertificateFiles): tls.ConnectionOptions {
  if (!ca && !cert && !key) return {};
  const secureContext = tls.createSecureContext({
    ca: ca === 'system' ? systemRoots() : ca && readPem(ca, 'the CA certificate'),
    cert: cert && readPem(cert, 'the client certificate'),
    key: key && readPem(key, "the client certificate's key"),
  });
  return { secureContext };
}
