// The files in each release-* folder are the snapshots of that release. They never change.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { RELEASES } from '../release/build.js';
import { typeErrors } from '../support/typescript.js';

const VERSIONS = Object.keys(RELEASES);
const frozen = (version, name) => readFileSync(new URL(`release-${version}/${name}`, import.meta.url), 'utf8');
const namesByEntry = (text) =>
  [...text.matchAll(/^(?:\/\/ )?(token-action\S*): (.*)/gm)].map(([, entry, names]) => [entry, names.split(', ')]);

const valuesOf = (version) => namesByEntry(frozen(version, 'exported-values.txt')).map((row) => [version, ...row]);

test.each(VERSIONS.flatMap(valuesOf))('every value of %s is still in %s', async (_, entry, names) => {
  for (const loaded of [await import(entry), createRequire(import.meta.url)(entry)]) {
    expect(names.filter((name) => loaded[name] === undefined)).toEqual([]);
  }
});

const nameOf = (declaration) => declaration.split(/\W+/)[1];

const asInterface = (declaration) =>
  declaration
    .replace(/^class/, 'interface')
    .replace(/^const/, 'declare const')
    .replace(/(readonly \w+) =/g, '$1:')
    .replace(/ implements .* \{/, ' {')
    .replace(/^ {4}(constructor\(.*?\)|private [\w ]+|static [^\n]*);\n/gms, '');

/** The types from elsewhere that the released declarations mention. */
const FOREIGN = [
  "import type { IncomingHttpHeaders } from 'node:http';",
  "import type { RequestHandler } from 'express';",
  // NestJS is not installed here. test/stacks/nestjs compiles an app against its real types.
  'type ArgumentsHost = any; type DynamicModule = any; type FactoryProvider<_> = any; type InjectionToken = any;',
  // Two adapters declare this, each in its own way.
  'type Wrapper<_> = unknown;',
];

/** Code that compiles only if today's export can stand in for the released one. */
function checkOf(declaration, exported) {
  const [kind, name] = declaration.split(/\W+/);
  if (kind === 'function') {
    // As overloads, signatures are compared without their type parameters, which the compiler cannot always pair up.
    return `const check${name}: { ${declaration.replaceAll(`function ${name}`, '').repeat(2)} } = today.${name};`;
  }
  if (kind !== 'class' && kind !== 'interface') return '';
  const parameters = /^\w+ \w+(<.*?>)(?= extends | implements | \{)/.exec(declaration)?.[1] ?? '';
  const given = parameters && `<${[...parameters.matchAll(/(?:^<|, )(\w+)/g)].map(([, word]) => word)}>`;
  const [now, then] = [`${name}${given}`, `Released${name}${given}`];
  // An interface is mostly options, whose types may be widened, so only its members' names have to stay.
  const [from, to] = kind === 'class' ? [now, then] : [`keyof ${then}`, `keyof ${now}`];
  // An exported base has a check of its own, and may have gained members that this type does not take.
  const own = asInterface(declaration).replace(/ extends (\w+)(<[^>]*>)? \{/, (clause, base) =>
    exported.has(base) ? ' {' : clause,
  );
  const statics = [...declaration.matchAll(/^ {4}static (.*)/gm)].map(([, member]) => member).join(' ');
  return `${own.replace(name, `Released${name}`)}
    ${statics && `const statics${name}: { ${statics} } = today.${name};`}
    function check${name}${parameters}(value: ${from}): ${to} { return value; }`;
}

/** Those of the declarations that the code mentions, and those that they mention. */
function mentionedIn(code, declarations) {
  const found = declarations.filter((declaration) => new RegExp(`\\b${nameOf(declaration)}\\b`).test(code));
  const rest = declarations.filter((declaration) => !found.includes(declaration));
  return found.length === 0 ? [] : [...found, ...mentionedIn(found.join('\n'), rest)];
}

/** A module for each entry point. In the released signatures, an exported name means today's type. */
function modulesOf(snapshot) {
  const entries = namesByEntry(snapshot);
  const [, ...all] = snapshot.replaceAll(/\b(Options|querying)\.(?=[A-Z])/g, '').split('\n\n');
  // Each adapter declares consumeToken() and its like in its own way. test/http/types holds programs that use those.
  const unique = all.filter((one) => all.filter((other) => nameOf(other) === nameOf(one)).length === 1);

  const modules = entries.map(([entry, own]) => {
    const sources = new Map([...entries, [entry, own]].flatMap(([from, names]) => names.map((name) => [name, from])));
    const checks = unique.filter((one) => own.includes(nameOf(one))).map((one) => checkOf(one, sources));
    const unexported = unique.filter((declaration) => !sources.has(nameOf(declaration)));
    const lines = [
      `import * as today from '${entry}';`,
      ...FOREIGN,
      ...[...sources].map(([name, from]) => `import type { ${name} } from '${from}';`),
      ...mentionedIn(checks.join('\n'), unexported).map(asInterface),
      ...checks,
    ];
    return [`${entry.replaceAll('/', '_')}.ts`, lines.join('\n')];
  });
  return Object.fromEntries(modules);
}

test.each(VERSIONS)('every type of %s is exported, with its members and signatures', async (version) => {
  expect(await typeErrors(modulesOf(frozen(version, 'exported-types.txt')))).toBe('');
});

test.each(VERSIONS)('a type, option, method or signature of %s that had gone would be noticed', async (version) => {
  const larger = frozen(version, 'exported-types.txt')
    .replace('// token-action: ', '$&GoneType, ')
    .replace('interface Match {\n', '$&    goneOption?: string;\n')
    .replace('    delete(): Promise<boolean>;\n', '$&    goneMethod(): void;\n')
    .replace('function toMilliseconds(duration: Duration', '$& | symbol');
  const errors = await typeErrors(modulesOf(larger));

  for (const trace of ['GoneType', 'goneOption', 'goneMethod', 'symbol']) expect(errors).toContain(trace);
});
