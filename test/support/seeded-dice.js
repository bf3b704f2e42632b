import { hash } from 'node:crypto';

/** The same seed gives the same throws. */
export function seededDice(seed) {
  let throws = 0;
  const fraction = () => Number.parseInt(hash('sha1', `${seed} ${throws++}`).slice(0, 8), 16) / 2 ** 32;
  return { below: (limit) => Math.floor(fraction() * limit), chance: (share) => fraction() < share };
}
