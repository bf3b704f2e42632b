/** How many letters must be added, dropped, changed or swapped to turn one word into the other. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const changed = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, changed, swapped));
    }
  }
  return at(a.length, b.length);
}

export interface Choice {
  readonly name: string;
  readonly guesses?: readonly string[] | undefined;
}

/** The name that a mistyped word most likely stands for, if any comes close. */
export function suggest(typed: string, choices: readonly Choice[]): string | undefined {
  const word = typed.toLowerCase().slice(0, 32);
  const guessed = choices.find(({ guesses }) => guesses?.includes(word));
  if (guessed) return guessed.name;

  const [nearest] = choices.toSorted((a, b) => distance(word, a.name) - distance(word, b.name));
  if (nearest && distance(word, nearest.name) <= (word.length > 4 ? 2 : 1)) return nearest.name;
  return word === '' ? undefined : choices.find(({ name }) => name.startsWith(word))?.name;
}
