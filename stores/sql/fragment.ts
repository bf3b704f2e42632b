export type Value = string | number | null;

/** SQL text with its values kept apart, so that no value is ever part of the text. */
export class Fragment {
  readonly #strings: readonly string[];
  readonly #parts: readonly (Value | Fragment)[];

  constructor(strings: readonly string[], parts: readonly (Value | Fragment)[] = []) {
    this.#strings = strings;
    this.#parts = parts;
  }

  startsWith(keyword: string): boolean {
    return (this.#strings[0] as string).startsWith(keyword);
  }

  /** The text. Each value is added to `values`, and `mark` spells its placeholder from its position. */
  render(values: Value[], mark: (position: number) => string): string {
    let text = this.#strings[0] as string;
    for (let index = 0; index < this.#parts.length; index++) {
      const part = this.#parts[index] as Value | Fragment;
      text +=
        (part instanceof Fragment ? part.render(values, mark) : mark(values.push(part))) + this.#strings[index + 1];
    }
    return text;
  }
}

export const sql = (strings: readonly string[], ...parts: (Value | Fragment)[]): Fragment =>
  new Fragment(strings, parts);

/** For text that this library wrote, and for quoted identifiers. */
export const raw = (text: string): Fragment => new Fragment([text]);

export const NOTHING = raw('');

export function join(parts: readonly (Value | Fragment)[], separator: string): Fragment {
  return new Fragment(['', ...parts.slice(1).map(() => separator), ''], parts);
}
