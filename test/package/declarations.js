// Lists an entry point's exports with their types, and every type that those mention, from the built .d.ts files.
// It names no file, so moving code about changes nothing here.

import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/;
const LINK = /^(import|export) (?:type )?(?:\{(.*)\}|\*(?: as (\w+))?) from '(\..*)';/;

const modules = new Map();

/** Its declarations and its imports by name, the names that it exports, and the modules that it exports whole. */
function read(path) {
  if (modules.has(path)) return modules.get(path);
  const module = { own: new Map(), linked: new Map(), exports: new Set(), whole: [], beside };
  modules.set(path, module);
  function beside(file) {
    return read(join(dirname(path), file.replace(/\.js$/, '.d.ts')));
  }

  const source = readFileSync(path, 'utf8').replace(/^ *\/\*\*.*?\*\/\n|^ *#private;\n/gms, '');
  for (const statement of source.trim().split(/\n(?=[a-z])/)) {
    const [, isExported, name] = DECLARATION.exec(statement) ?? [];
    if (name) {
      const text = statement.replace(/^(export )?(declare )?/, '');
      module.own.set(name, [...(module.own.get(name) ?? []), text]);
      if (isExported) module.exports.add(name);
    }
    const [, keyword, list, namespace, file] = LINK.exec(statement) ?? [];
    if (file && list === undefined && !namespace) module.whole.push(file);
    if (namespace) module.linked.set(namespace, { file });
    const locals = /^export (?:type )?\{(.*)\};/.exec(statement)?.[1];
    for (const item of (list ?? locals ?? '').split(',').filter((item) => item.trim())) {
      const [original, alias = original] = item
        .replace(/\btype /, '')
        .trim()
        .split(' as ');
      if (file) module.linked.set(alias, { file, name: original });
      if (keyword !== 'import') module.exports.add(alias);
    }
  }
  return module;
}

const exportsOf = (module) => [...module.exports, ...module.whole.flatMap((file) => exportsOf(module.beside(file)))];

function collect(module, name, found) {
  const link = module.linked.get(name);
  if (link?.name) collect(module.beside(link.file), link.name, found);
  for (const file of module.whole) collect(module.beside(file), name, found);

  const text = module.own.get(name)?.join('\n');
  if (!text || found.has(text)) return;
  found.add(text);
  for (const [, file, word, member] of text.matchAll(/(?:import\("(\.[^"]*)"\)\.)?(\w+)(?:\.(\w+))?/g)) {
    const namespace = member && module.linked.get(word);
    if (namespace && !namespace.name) collect(module.beside(namespace.file), member, found);
    else if (file || /^[A-Z]/.test(word)) collect(file ? module.beside(file) : module, word, found);
  }
}

const nameIn = (text) => text.split(/\W+/)[1];

/** `entries` maps each import to its .d.ts file. */
export function describeExports(entries) {
  const found = new Set();
  const lists = Object.entries(entries).map(([entry, path]) => {
    const names = exportsOf(read(path)).sort();
    for (const name of names) collect(read(path), name, found);
    return `// ${entry}: ${names.join(', ')}`;
  });
  const texts = [...found].map((text) => text.replace(/import\("\.[^"]*"\)\./g, '')).sort();
  return `${[lists.join('\n'), ...texts.sort((a, b) => nameIn(a).localeCompare(nameIn(b), 'en'))].join('\n\n')}\n`;
}
