/** The same failure, with what mends it. A driver's own error may be shared by several calls, so it is not changed. */
export function withAdvice(error: unknown, advice: string): Error {
  const { message, code } = error as NodeJS.ErrnoException;
  return Object.assign(new Error(`${message.replace(/[.:\s]*$/, '')}. ${advice}`), { code });
}

const TLS_ADVICE: readonly (readonly [code: RegExp, advice: string])[] = [
  [
    /SELF_SIGNED_CERT|^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|^CERT_(UNTRUSTED|SIGNATURE_FAILURE)/,
    "No trusted CA has signed the server's certificate. Name the file of the one that did in the URL, as in " +
      '?sslrootcert=/path/to/ca.pem',
  ],
  [/^ERR_TLS_CERT_ALTNAME_INVALID/, "Connect by a name that is on the server's certificate."],
  [/^CERT_(HAS_EXPIRED|NOT_YET_VALID)/, "Renew the server's certificate, or correct this machine's clock."],
  [
    /^ERR_SSL_.*ALERT_(CERTIFICATE_REQUIRED|UNKNOWN_CA)/,
    'The server wants a client certificate that it trusts. Name one in the URL, as in ?sslcert=client.pem&sslkey=client.key',
  ],
];

/** What mends a TLS handshake that would fail again if it were repeated. */
export function adviceOnTls(error: unknown): string | undefined {
  const { code = '' } = error as NodeJS.ErrnoException;
  return TLS_ADVICE.find(([pattern]) => pattern.test(code))?.[1];
}
