// node bundle.js <bundler> <entry> <folder> writes <folder>/app.js, and prints nothing but warnings.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

const [bundler, entry, folder] = process.argv.slice(2);

const banner = { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);" };

async function esbuild(options) {
  const { build } = await import('esbuild');
  await build({ entryPoints: [entry], outfile: join(folder, 'app.js'), bundle: true, platform: 'node', ...options });
  return options.format === 'esm' ? 'module' : 'commonjs';
}

async function webpack(layer) {
  const { default: compile } = await import('webpack');
  const stats = await promisify(compile)({
    mode: 'production',
    target: 'node',
    optimization: { minimize: false },
    externals: { 'pg-native': 'commonjs pg-native' },
    entry: { app: { import: resolve(entry), layer } },
    output: { path: folder, filename: 'app.js', module: false },
  });
  if (stats.hasErrors() || stats.hasWarnings()) process.stderr.write(stats.toString('errors-warnings'));
  return 'commonjs';
}

/** Each gives the `type` of what it wrote. */
const BUNDLERS = {
  esbuild: () => esbuild({ minify: true }),
  'esbuild-conditions': () => esbuild({ conditions: ['production'] }),
  'esbuild-esm': () => esbuild({ format: 'esm', banner, external: ['libsql'] }),
  'esbuild-esm-bare': () => esbuild({ format: 'esm' }),
  async vite() {
    const { build } = await import('vite');
    const rolldownOptions = { output: { entryFileNames: 'app.js' }, checks: { pluginTimings: false } };
    await build({
      logLevel: 'warn',
      ssr: { noExternal: true },
      build: { ssr: entry, outDir: folder, emptyOutDir: false, rolldownOptions },
    });
    return 'module';
  },
  webpack: () => webpack(null),
  'webpack-layer': () => webpack('server'),
};

mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: await BUNDLERS[bundler]() }));
