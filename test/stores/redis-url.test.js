import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { createTokens } from 'token-action';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { forThisTest } from '../support/for-this-test.js';
import { catchWarnings, errorOf } from '../support/observe.js';
import { eventually, freePort, runNode } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { startWatchedRedis } from '../support/redis-topologies.js';
import { tokensOn } from '../support/sql-databases.js';

/** Not the code of a time-out: the call did not wait for its deadline. */
const AT_ONCE = { code: 'ERR_TOKEN_STORE', outcome: 'not_applied' };

let files;
let server;
let tlsPort;

beforeAll(async () => {
  [files, tlsPort] = [await makeCertificates(), await freePort()];
  server = await startWatchedRedis([
    ...['--databases', '2', '--tls-port', String(tlsPort), '--tls-auth-clients', 'no'],
    ...['--tls-cert-file', files.server.cert, '--tls-key-file', files.server.key, '--tls-ca-cert-file', files.ca.cert],
  ]);
});
afterAll(async () => {
  await server.stop();
  files.remove();
});

async function works(url) {
  const tokens = tokensOn(url);
  return (await tokens.consume((await tokens.create()).id)) !== null;
}

async function failure(url) {
  const error = await errorOf(() => tokensOn(url).create());
  expect(error).toMatchObject(AT_ONCE);
  return error.message;
}

async function userWith(name, ...rules) {
  await server.admin.acl('SETUSER', name, 'on', ...rules);
  return (password) => `redis://${name}:${password}@127.0.0.1:${server.port}`;
}

describe('a database', () => {
  test('keeps its tokens apart', async () => {
    const { id } = await tokensOn(`${server.url}/1`).create();
    expect(await tokensOn(server.url).find(id)).toBeNull();
    expect(await tokensOn(`${server.url}?db=1`).find(id)).not.toBeNull();
  });

  test.each(['/2', '?db=7', '/staging'])('that does not exist is an error, and never database 0: %s', async (rest) => {
    const before = await server.admin.dbsize();
    const tokens = tokensOn(server.url + rest);
    for (let attempt = 0; attempt < 20; attempt++) {
      await expect(tokens.create()).rejects.toMatchObject({
        ...AT_ONCE,
        message: expect.stringMatching(/in database 0/),
      });
    }
    expect(await server.admin.dbsize()).toBe(before);
  });

  test('that the user may not select is an error too', async () => {
    const url = await userWith('unselecting', '>pw', '~*', '+@all', '-select');
    expect(await failure(`${url('pw')}/1`)).toMatch(/NOPERM.*in database 0/);
  });

  test('on a Cluster node is an error too', async () => {
    const node = await forThisTest(
      startWatchedRedis(['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())]),
    );
    expect(await failure(`${node.url}/1`)).toMatch(/cluster mode.*in database 0/);
  });
});

describe('a password', () => {
  test('that is wrong is named at once, and the store works once it is right', async () => {
    const url = await userWith('app', '>hunter2', '~*', '+@all');
    const tokens = tokensOn(`${url('hunter3')}/1`);
    const error = await errorOf(() => tokens.create());
    expect(error).toMatchObject({
      ...AT_ONCE,
      message: expect.stringMatching(/WRONGPASS.*Check the user and the password/),
    });
    expect(error.message).not.toContain('hunter');

    await server.admin.acl('SETUSER', 'app', '>hunter3');
    await eventually(() => tokens.create(), 'the next attempt to connect');
  });

  test('that is missing is named at once', async () => {
    const closed = await forThisTest(startRedis(['--requirepass', 'hunter2']));
    expect(await failure(closed.url)).toMatch(/NOAUTH/);
  });

  test('may hold any character once it is encoded', async () => {
    const url = await userWith('odd', '>a/b#c?d@e', '~*', '+@all');
    expect(await works(url(encodeURIComponent('a/b#c?d@e')))).toBe(true);
  });

  const passwords = [
    'hun/ter2',
    'hun#ter2',
    'hun?ter2',
    'hun?ter=2',
    '12/hunter',
    '12#hunter',
    '12?hunter',
    'a@b/hunter',
  ];
  test.each(['redis', 'valkeys', 'postgres'].flatMap((scheme) => passwords.map((password) => [scheme, password])))(
    'with a raw /, # or ? is told how to write it, and is not shown: %s, %s',
    async (scheme, password) => {
      const error = await errorOf(() => createTokens({ store: `${scheme}://app:${password}@db.invalid:1/0` }));
      expect(error.message).toMatch(/%2F, %3F and %23/);
      expect(error.stack).not.toMatch(/hun\W?ter/);
    },
  );
});

describe('TLS', () => {
  const secure = (query = '', host = 'localhost') => `rediss://${host}:${tlsPort}?family=4&${query}`;

  test('valkey:// and valkeys:// are Redis', async () => {
    expect(await works(server.url.replace('redis', 'valkey'))).toBe(true);
    expect(await works(secure(`sslrootcert=${files.ca.cert}`).replace('rediss', 'VALKEYS'))).toBe(true);
  });

  test('a certificate is checked, and the error says how to name its CA', async () => {
    expect(await failure(secure())).toMatch(/self.signed certificate.*\?sslrootcert=/);
    expect(await failure(secure(`sslrootcert=${files.otherCa.cert}`))).toMatch(/\?sslrootcert=/);
    expect(await failure(secure(`sslrootcert=${files.ca.cert}`, '127.0.0.1'))).toMatch(/host name that is on/);
    expect(await works(secure(`ssl_ca_certs=${files.ca.cert}`))).toBe(true);
  });

  test('a refused certificate never stops the process, wherever in the handshake the store is closed', async () => {
    const { stdout } = await runNode(`
      import { setImmediate, setTimeout } from 'node:timers/promises';
      import { createTokens } from 'token-action';
      for (let round = 0; round < 90; round++) {
        const tokens = createTokens({ store: '${secure()}', timeout: '200ms' });
        tokens.find('any').catch(() => {});
        for (let turn = 0; turn < round % 30; turn++) await setImmediate();
        await tokens.close();
        await setTimeout(5);
      }
      console.log('alive');`);
    expect(stdout).toBe('alive\n');
  });

  test.each(['sslmode=no-verify', 'ssl_cert_reqs=none'])('%s turns the check off', async (query) => {
    expect(await works(secure(query))).toBe(true);
  });

  test('sslrootcert=system takes the roots of the system', async () => {
    expect(await failure(secure('sslrootcert=system'))).toMatch(/self.signed/);
    vi.stubEnv('SSL_CERT_FILE', files.ca.cert);
    onTestFinished(() => vi.unstubAllEnvs());
    expect(await works(secure('sslrootcert=system'))).toBe(true);
  });

  test('a file that is missing, or no certificate, is named', async () => {
    expect(await failure(secure('sslrootcert=absent.pem'))).toMatch(/absent\.pem.*as the CA certificate/);
    expect(await failure(secure('sslrootcert=package.json'))).toMatch(/package\.json.*not in PEM format/);
  });

  test('a client certificate is sent, and asked for where it is missing', async () => {
    await server.admin.config('SET', 'tls-auth-clients', 'yes');
    onTestFinished(() => server.admin.config('SET', 'tls-auth-clients', 'no'));
    const trusting = `sslrootcert=${files.ca.cert}`;
    expect(await works(secure(`${trusting}&sslcert=${files.client.cert}&sslkey=${files.client.key}`))).toBe(true);
    expect(await failure(secure(trusting))).toMatch(/\?sslcert=/);
  });

  test("the host's name is sent, for a proxy that finds the database by it", async () => {
    const [cert, key] = [files.server.cert, files.server.key].map((path) => readFileSync(path));
    const proxy = createServer({ cert, key }, (socket) => {
      if (socket.servername !== 'localhost') return socket.destroy();
      const upstream = connect(server.port, '127.0.0.1');
      socket
        .on('error', () => {})
        .pipe(upstream.on('error', () => {}))
        .pipe(socket);
    }).listen(0, '127.0.0.1');
    await once(proxy, 'listening');
    onTestFinished(() => void proxy.close());

    expect(await works(`rediss://localhost:${proxy.address().port}?family=4&sslrootcert=${files.ca.cert}`)).toBe(true);
  });

  test('tls=true means TLS, as it does to ioredis', async () => {
    expect(await works(secure(`tls=true&sslrootcert=${files.ca.cert}`).replace('rediss', 'redis'))).toBe(true);
  });
});

test.each([
  ['?ssl=true', /ssl .*no effect.*rediss:/],
  ['?sslrootcert=ca.pem', /sslrootcert .*no effect.*rediss:/],
  ['?database=1', /database .*no effect/],
  ['/0?db=1', /db .*no effect.*database 0/],
])('a parameter on place or safety that has no effect is warned of: %s', async (rest, warning) => {
  const warnings = catchWarnings();
  const tokens = tokensOn(server.url + rest);
  await tokens.create();
  expect(warnings).toEqual([expect.stringMatching(warning)]);
  expect(await tokens.diagnose()).toContain(warnings[0]);
});

test('under an ACL that refuses INFO, diagnose says what it could not see', async () => {
  const url = await userWith('modest', '>pw', '~myapp:*', '+@all', '-@dangerous');
  const quiet = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => quiet.mockRestore());
  const tokens = tokensOn(url('pw'), { prefix: 'myapp' });
  expect(await tokens.diagnose()).toEqual([expect.stringMatching(/INFO.*not checked.*appendonly yes/)]);
  await tokens.for('ann');
  expect(await tokens.prune()).toBe(0);
  expect(quiet).not.toHaveBeenCalled();
});

test('a server that has no INFO at all is a store too', async () => {
  const { url } = await forThisTest(startRedis(['--rename-command', 'INFO', '']));
  expect(await works(url)).toBe(true);
  expect(await tokensOn(url).diagnose()).toEqual([expect.stringContaining('not checked')]);
});

test("the time that a driver takes to load is not the first call's", async () => {
  // The driver arrives only once the deadline would have passed, however slow the machine is.
  const hook = `export async function resolve(name, context, next) {
    if (name === 'ioredis') await new Promise((done) => setTimeout(done, 2100));
    return next(name, context);
  }`;
  const { stdout } = await runNode(`
    import { register } from 'node:module';
    import { createTokens } from 'token-action';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const tokens = createTokens({ store: '${server.url}', timeout: '2s' });
    console.log(await tokens.until('1h').then(() => 'created', (error) => error.message));
    await tokens.close();`);
  expect(stdout).toBe('created\n');
});

test('a first call on a server that does not answer still ends at its deadline', async () => {
  const frozen = await forThisTest(startWatchedRedis([]));
  const { thaw } = await frozen.freeze();
  onTestFinished(thaw);
  const error = await errorOf(() => tokensOn(frozen.url, { timeout: '50ms' }).create());
  // A wait of five seconds would have ended the socket, and that would be the cause.
  expect(error).toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', message: expect.stringMatching(/not connected/) });
});
