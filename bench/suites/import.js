import { runNode } from '../../test/support/processes.js';
import { ROUNDS } from '../measure.js';

async function timeToImport(name) {
  const source = `const start = performance.now(); await import('${name}'); console.log(performance.now() - start);`;
  return Number((await runNode(source)).stdout);
}

export default async function* importTime() {
  const [ours, theirs] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    ours.push(await timeToImport('token-action'));
    theirs.push(await timeToImport('ioredis'));
  }
  yield { work: 'Import time', against: 'ioredis', unit: 'ms', ours, theirs };
}
