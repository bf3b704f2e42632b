// Copies the Lua files into a module, so that the package reads no file at run time and survives bundling.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const folder = new URL('../stores/redis/lua/', import.meta.url);
const entries = readdirSync(folder)
  .sort()
  .map((file) => [file.replace('.lua', ''), readFileSync(new URL(file, folder), 'utf8')]);

writeFileSync(
  new URL('../scripts.generated.ts', folder),
  `// Written by scripts/embed-lua.js from lua/.\nexport const LUA = ${JSON.stringify(Object.fromEntries(entries), null, 2)};\n`,
);
