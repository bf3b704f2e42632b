import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { catchWarnings, errorOf, times } from '../support/observe.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { eventually } from '../support/processes.js';
import { tokensOn } from '../support/sql-databases.js';

let files;
let server;

beforeAll(async () => {
  files = await makeCertificates();
  server = await startPostgres({ ssl: 'on', ssl_cert_file: files.server.cert, ssl_key_file: files.server.key });
});
afterAll(async () => {
  await server.stop();
  files.remove();
});

const admin = (text) => queryOnce(server.url, text);
const failure = async (url) => (await errorOf(() => tokensOn(url).create())).message;
const schemasWithTokens = async () =>
  (await admin("SELECT schemaname FROM pg_tables WHERE tablename = 'token_action' ORDER BY 1")).rows.map(
    (row) => row.schemaname,
  );

beforeEach(() => admin('DROP SCHEMA IF EXISTS public, staging, prod, "My App" CASCADE; CREATE SCHEMA public'));

describe('?schema=', () => {
  const inSchema = (name) =>
    tokensOn(`${server.url}?pgbouncer=true&connection_limit=1&schema=${encodeURIComponent(name)}`);

  test.each([
    ['staging', 'prod'],
    ['public', 'My App'],
  ])('keeps the tokens of %s from %s', async (one, other) => {
    const warnings = catchWarnings();
    await admin('CREATE SCHEMA staging');
    const { id } = await inSchema(one).create();

    expect(await inSchema(other).consume(id)).toBeNull();
    expect(await inSchema(one).consume(id)).not.toBeNull();
    expect(await schemasWithTokens()).toEqual([one, other].sort());
    expect(warnings).toEqual([]);
  });

  test('is made once by several that start together', async () => {
    await times(6, () => inSchema('staging').for('ann'));
    expect(await inSchema('staging').list({ subject: 'ann' })).toHaveLength(6);
  });

  test('goes on with tables in the default schema, and its warning moves them', async () => {
    const warnings = catchWarnings();
    const { id } = await tokensOn(server.url).tries(2);
    expect(await inSchema('public').find(id)).not.toBeNull();
    expect(warnings).toEqual([]);

    const tokens = inSchema('My App');
    expect(await tokens.consume(id, { by: 'ann' })).not.toBeNull();
    expect(warnings).toEqual([expect.stringMatching(/names the schema "My App", but the token tables are in public/)]);
    expect(await tokens.diagnose()).toEqual(warnings);

    await admin(warnings[0].split('run: ')[1]);
    expect(await schemasWithTokens()).toEqual(['My App']);
    expect(await inSchema('My App').check(id, { by: 'ann' })).toMatchObject({ reason: 'already_used' });
    expect(warnings).toHaveLength(1);
  });
});

describe('TLS', () => {
  const secure = (query, user = 'postgres') => `postgres://${user}@localhost:${server.port}/postgres?${query}`;
  const isEncrypted = async (url) => {
    await tokensOn(`${url}&application_name=tokens`).create();
    const ours =
      "SELECT bool_and(ssl) AS ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'tokens'";
    return (await admin(ours)).rows[0].ssl;
  };

  test('a certificate is checked, and the error says how to name its CA', async () => {
    expect(await failure(secure('sslmode=verify-full'))).toMatch(/certificate.*\?sslrootcert=/);
    expect(await failure(secure('sslmode=verify-full&schema=staging'))).toMatch(/\?sslrootcert=/);
    expect(await failure(secure('sslrootcert=absent.pem'))).toMatch(/absent\.pem.*URL names this file/);
    expect(await isEncrypted(secure(`sslmode=verify-full&sslrootcert=${files.ca.cert}`))).toBe(true);
  });

  test.each(['sslrootcert=system', 'sslmode=require&sslrootcert=system'])(
    '%s checks by the roots of the system',
    async (query) => {
      expect(await failure(secure(query))).toMatch(/No trusted CA/);
      vi.stubEnv('SSL_CERT_FILE', files.ca.cert);
      onTestFinished(() => vi.unstubAllEnvs());
      expect(await isEncrypted(secure(query))).toBe(true);
      expect(await failure(`${server.url}?${query}`)).toMatch(/host name that is on/);
    },
  );

  test('sslrootcert=system with no check is refused', async () => {
    expect(await failure(secure('sslmode=disable&sslrootcert=system'))).toMatch(/Remove one of the two/);
  });

  test('a server that takes only TLS is said to, and a password works there with channel binding', async () => {
    const rules = ['host all postgres 127.0.0.1/32 trust', 'hostssl all guarded 127.0.0.1/32 scram-sha-256'];
    writeFileSync(join(server.folder, 'pg_hba.conf'), [...rules, 'host all app 127.0.0.1/32 trust', ''].join('\n'));
    await admin(
      "SET password_encryption = 'scram-sha-256'; CREATE ROLE guarded LOGIN SUPERUSER PASSWORD 'a/b'; SELECT pg_reload_conf()",
    );
    const warnings = catchWarnings();

    await eventually(async () => /add sslmode=verify-full/.test(await failure(secure('', 'guarded'))), 'the new rules');
    const query = `sslrootcert=${files.ca.cert}&channel_binding=require`;
    expect(await isEncrypted(secure(query, 'guarded:a%2Fb'))).toBe(true);
    expect(warnings).toEqual([]);
  });
});

test.each(['currentSchema=prod', 'search_path=prod', 'dbname=prod', 'sslaccept=strict', 'channel_binding=require'])(
  'a parameter on place or safety that has no effect is warned of: %s',
  async (query) => {
    const warnings = catchWarnings();
    const tokens = tokensOn(`${server.url}?${query}`);
    await tokens.create();
    expect(warnings).toEqual([expect.stringContaining(`${query.split('=')[0]} in the store's URL has no effect`)]);
    expect(await tokens.diagnose()).toEqual(warnings);
  },
);

test('what pg reads in a URL still reaches it', async () => {
  const warnings = catchWarnings();
  await admin('CREATE SCHEMA prod');
  const query = `host=127.0.0.1&port=${server.port}&options=-c%20search_path%3Dprod&application_name=a@b`;
  await tokensOn(`postgres://postgres@/postgres?${query}&sslmode=disable`).create();
  expect([await schemasWithTokens(), warnings]).toEqual([['prod'], []]);
});

test('a URL with several hosts is told what to write', async () => {
  const host = `127.0.0.1:${server.port}`;
  expect(await failure(`postgres://app:hunter2@${host},${host}/app`)).toMatch(/^[^@]*Write one host[^@]*$/);
});

describe('a role', () => {
  const asApp = (query = '') => tokensOn(`postgres://app@127.0.0.1:${server.port}/postgres${query}`);
  const adviceIn = (message) => /run: (.*;|CREATE SCHEMA.*)/i.exec(message)[1];

  beforeAll(() => admin('CREATE ROLE app LOGIN'));

  /** Runs what the error says to run, and expects that to be enough. */
  async function mend(tokens, advice) {
    const error = await errorOf(() => tokens.create());
    expect(error).toMatchObject({ outcome: 'not_applied', message: expect.stringMatching(advice) });
    await admin(adviceIn(error.message));
    expect(await tokens.consume((await tokens.create()).id, { by: 'ann' })).not.toBeNull();
    expect(await tokens.diagnose()).toEqual([]);
  }

  test.each([
    [
      'that may not create tables',
      'GRANT USAGE ON SCHEMA public TO app',
      '',
      /CREATE ON SCHEMA public TO app.*postgresSchema/,
    ],
    ['that may not use the schema', 'SELECT 1', '', /CREATE ON SCHEMA public TO app/],
    ["that may not use the URL's schema", 'CREATE SCHEMA prod', '?schema=prod', /CREATE ON SCHEMA "prod" TO app/],
    ["that may not make the URL's schema", 'SELECT 1', '?schema=prod', /CREATE SCHEMA prod AUTHORIZATION app/],
  ])('%s is given the statement that mends it', async (_, setUp, query, advice) => {
    await admin(setUp);
    await mend(asApp(query), advice);
  });

  test("that may not read the owner's tables is given the GRANT", async () => {
    await tokensOn(server.url).create();
    await admin('GRANT USAGE ON SCHEMA public TO app');
    await mend(asApp(), /GRANT SELECT, INSERT, UPDATE, DELETE/);
  });

  test('that may only read is given the GRANT, by diagnose too', async () => {
    await tokensOn(server.url).create();
    await admin('GRANT USAGE ON SCHEMA public TO app; GRANT SELECT ON ALL TABLES IN SCHEMA public TO app');
    expect(await asApp().diagnose()).toEqual([
      expect.stringMatching(/app may not change tokens.*GRANT SELECT, INSERT/),
    ]);
    await mend(asApp(), /permission denied.*GRANT SELECT, INSERT/);
  });

  test('whose transactions are read-only is told so', async () => {
    await tokensOn(server.url).create();
    const tokens = tokensOn(`${server.url}?options=-c%20default_transaction_read_only%3Don`);
    expect(await tokens.diagnose()).toEqual([expect.stringContaining('default_transaction_read_only off')]);
    await expect(tokens.create()).rejects.toThrow('default_transaction_read_only off');
  });
});
