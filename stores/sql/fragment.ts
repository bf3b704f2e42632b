export type Value = string | number | null;

/** SQL text with its values kept separate, so that a value is always bound as a parameter. */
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

  /** Returns the SQL text, and appends each value to `values`. `mark` writes the placeholder for a 1-based position. */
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

/** Inserts text as SQL. Only for constants of this library, and for quoted identifiers. */
export const raw = (text: string): Fragment => new Fragment([text]);

export const NOTHING = raw('');

export function join(parts: readonly (Value | Fragment)[], separator: string): Fragment {
  return new Fragment(['', ...parts.slice(1).map(() => separator), ''], parts);
}

/** A number in a place where the database could not infer the parameter's type. */
export const int = (value: number | null): Fragment => sql`CAST(${value} AS BIGINT)`;

/** ` AND column = value`, or nothing if the value is `null`. */
export const equals = (column: string, value: Value): Fragment =>
  value === null ? NOTHING : sql` AND ${raw(column)} = ${value}`;

/** Like `equals`, but a value of `null` requires the column to be NULL. */
export const is = (column: string, value: Value): Fragment =>
  value === null ? raw(` AND ${column} IS NULL`) : equals(column, value);

/** Like `equals`, in a form that cannot use an index. This keeps the planner on the primary key. */
export const alsoEquals = (column: string, value: string | null): Fragment =>
  value === null ? NOTHING : sql` AND (${raw(column)} = ${value}) IS TRUE`;
