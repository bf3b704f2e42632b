// The confirm page in Chromium, behind what stands in front of a deployed app.

import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { expect, onTestFinished, test } from 'vitest';
import { named } from '../support/browser.js';
import { forThisTest } from '../support/for-this-test.js';
import { FRAMEWORKS, listen } from '../support/frameworks.js';
import { arrivesAt, proxy, slowHandler, useBrowser } from '../support/guests.js';
import { findProgram, freePort, ROOT, startDaemon, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';
import { servedTokens } from '../support/requests.js';

const visit = useBrowser();

async function startProcess(store, slowStep) {
  const port = await freePort();
  const source = `
    import express from 'express';
    import { createTokens } from 'token-action';
    import { consumeToken } from 'token-action/express';
    const signIn = consumeToken(createTokens({ store: '${store}', timeout: '1m' }), { confirm: true }, async (req, res) => {
      await fetch('${slowStep}');
      res.cookie('session', 'ann').redirect(303, '/');
    });
    express()
      .all('/in/:token', signIn)
      .get('/', (req, res) => res.send('<h1>' + req.headers.cookie + '</h1>'))
      .listen(${port}, '127.0.0.1', () => console.log('ready'));`;
  const server = await startDaemon(process.execPath, ['--input-type=module', '--eval', source], /ready/, { cwd: ROOT });
  onTestFinished(() => server.kill());
  return `http://127.0.0.1:${port}`;
}

test.each([true, false])(
  'with two processes, a double click signs the guest in (scripts: %s)',
  async (javaScriptEnabled) => {
    const redis = await forThisTest(startRedis());
    const tokens = await forThisTest(createTokens({ store: redis.url, until: '1h', timeout: '1m' }));
    const { handle, clickTwice } = slowHandler();
    const slowStep = await listen((_req, res) => handle().then(() => res.end()));
    const origins = await Promise.all([1, 2].map(() => startProcess(redis.url, slowStep.origin)));
    const methods = [];
    const front = await proxy(({ method, url }) => origins[methods.push(method) % 2] + url);
    const page = await visit(`${front.origin}/in/${await tokens.create()}`, { javaScriptEnabled });

    await clickTwice(page);

    await arrivesAt(page, 'session=ann');
    expect(methods.filter((method) => method === 'POST')).toHaveLength(1);
  },
);

/** Debian's nginx with ModSecurity and the OWASP core rules, which passes Host without its port. */
async function startFirewall(origin) {
  const nginx = findProgram('nginx', 'install nginx, libnginx-mod-http-modsecurity and modsecurity-crs', ['/usr/sbin']);
  const [port, folder] = [await freePort(), temporaryFolder()];
  const rules = '/usr/share/modsecurity-crs/rules';
  const files = readdirSync(rules).filter((name) => name.endsWith('.conf'));
  const included = ['/etc/modsecurity/crs/crs-setup.conf', ...files.map((name) => join(rules, name))];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${folder};`);
  const engine = ['SecRuleEngine On', 'SecRequestBodyAccess On', 'SecStatusEngine Off'];
  writeFileSync(join(folder, 'rules.conf'), [...engine, ...included.map((file) => `Include ${file}`)].join('\n'));
  writeFileSync(
    join(folder, 'nginx.conf'),
    `load_module /usr/lib/nginx/modules/ndk_http_module.so;
    load_module /usr/lib/nginx/modules/ngx_http_modsecurity_module.so;
    daemon off; master_process off; pid ${folder}/pid; error_log stderr notice; events {}
    http {
      access_log off; ${temporary.join(' ')}
      server {
        listen 127.0.0.1:${port}; modsecurity on; modsecurity_rules_file ${folder}/rules.conf;
        location / { proxy_pass ${origin}; proxy_set_header Host $host; proxy_set_header X-Forwarded-Port $server_port; }
      }
    }`,
  );
  const server = await startDaemon(nginx, ['-e', 'stderr', '-c', join(folder, 'nginx.conf')], /event method/);
  onTestFinished(() => server.kill().then(() => rmSync(folder, { recursive: true })));
  return `http://127.0.0.1:${port}`;
}

test.each(FRAMEWORKS)('on $name the button passes ModSecurity, which refuses text/plain', async ({ serve }) => {
  const { tokens } = servedTokens();
  const app = await serve({
    '/:token': [['consumeToken', tokens, { confirm: true }], () => ({ html: '<h1>Done</h1>' })],
  });
  const link = `${await startFirewall(app.origin)}/${await tokens.create()}`;
  const page = await visit(named(link));

  await page.getByRole('button').click();
  await arrivesAt(page, 'Done');

  expect(await page.evaluate(() => fetch('', { method: 'POST', body: '' }).then(({ status }) => status))).toBe(403);
});
