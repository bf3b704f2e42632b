/** Returns a copy of `error` with `advice` appended. Several calls may share a driver's error, so never mutate it. */
export function withAdvice(error: unknown, advice: string): Error {
  const { message, code } = error as NodeJS.ErrnoException;
  return Object.assign(new Error(`${message.replace(/[.:\s]*$/, '')}. ${advice}`), { code });
}

const TLS_ADVICE: readonly (readonly [code: RegExp, advice: string])[] = [
  [
    /SELF_SIGNED_CERT|^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|^CERT_(UNTRUSTED|SIGNATURE_FAILURE)/,
    "No trusted CA has signed the server's certificate. Add the CA's certificate file to the URL, as in " +
      '?sslrootcert=/path/to/ca.pem',
  ],
  [/^ERR_TLS_CERT_ALTNAME_INVALID/, "Use a host name that is on the server's certificate."],
  [/^CERT_(HAS_EXPIRED|NOT_YET_VALID)/, "Renew the server's certificate, or correct this machine's clock."],
  [
    /^ERR_SSL_.*ALERT_(CERTIFICATE_REQUIRED|UNKNOWN_CA)/,
    'The server requires a trusted client certificate. Add it to the URL, as in ?sslcert=client.pem&sslkey=client.key',
  ],
];

/** Returns advice for a TLS handshake error that a retry cannot fix, or `undefined` for any other error. */
export function adviceOnTls(error: unknown): string | undefined {
  const { code = '' } = error as NodeJS.ErrnoException;
  return TLS_ADVICE.find(([pattern]) => pattern.test(code))?.[1];
}
