import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { unprivileged } from './postgres-server.js';
import { findProgram, run, temporaryFolder } from './processes.js';

/**
 * A CA that nobody trusts, with certificates from it for a server named localhost and for a client, and another CA.
 * The files belong to the user that Postgres runs as, which takes no other's key.
 */
export async function makeCertificates() {
  const folder = temporaryFolder();
  const options = await unprivileged(folder);
  async function make(name, subject, ...more) {
    const [cert, key] = [`${name}.pem`, `${name}.key`].map((file) => join(folder, file));
    const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');
    const env = { ...process.env, HOME: folder };
    await run(findProgram('openssl'), [...request, '-subj', `/CN=${subject}`, '-out', cert, '-keyout', key, ...more], {
      ...options,
      env,
    });
    chmodSync(key, 0o600);
    return { cert, key };
  }
  const ca = await make('ca', 'Test CA');
  const signed = ['-CA', ca.cert, '-CAkey', ca.key, '-addext', 'basicConstraints=CA:FALSE'];
  return {
    ca,
    otherCa: await make('other', 'Other CA'),
    server: await make('server', 'localhost', ...signed, '-addext', 'subjectAltName=DNS:localhost'),
    client: await make('client', 'app', ...signed),
    remove: () => rmSync(folder, { recursive: true }),
  };
}
