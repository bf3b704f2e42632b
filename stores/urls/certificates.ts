import { existsSync, readFileSync } from 'node:fs';
import tls from 'node:tls';
import { withAdvice } from '../wrapping/advice.js';

/** The system's root certificates on Debian and Alpine, Red Hat, SUSE, and macOS, in that order. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The paths of the PEM files named in a URL. `ca` may also be `'system'`. */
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

/** Passing `ca` disables Node's built-in roots, so include those too: a small image may have no system roots. */
function systemRoots(): string[] {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const files = [SSL_CERT_FILE || BUNDLES.find((path) => existsSync(path)), NODE_EXTRA_CA_CERTS];
  // Added in Node 22.15. This call also reads the certificate stores of Windows and macOS.
  const { getCACertificates } = tls as { getCACertificates?(kind: 'system'): string[] };
  return [
    ...tls.rootCertificates,
    ...(getCACertificates?.('system') ?? []),
    ...files.flatMap((path) => (path && existsSync(path) ? readFileSync(path, 'utf8') : [])),
  ];
}

export const readCertificates = ({ ca, cert, key }: CertificateFiles): tls.SecureContextOptions => ({
  ca: ca === 'system' ? systemRoots() : ca && readPem(ca, 'the CA certificate'),
  cert: cert && readPem(cert, 'the client certificate'),
  key: key && readPem(key, "the client certificate's key"),
});

/** Options for `tls.connect()`. The context is built once, because parsing the roots takes tens of milliseconds. */
export function trusting({ ca, cert, key }: CertificateFiles): tls.ConnectionOptions {
  if (!ca && !cert && !key) return {};
  return { secureContext: tls.createSecureContext(readCertificates({ ca, cert, key })) };
}
