// Many tokens: a table for a person, and a line each for a pipe.

import type { ListFilter, TokenDescription, Tokens } from '../index.js';
import { exact, fieldsOf, filledFields, jsonOf, relative } from './describe.js';
import { toJson } from './escape.js';
import { aligned, widthOf } from './layout.js';
import type { Output } from './output.js';

/** A pipe gets up to this many rows newest first. More are printed as they come, which keeps memory flat. */
export const SORTED_ROWS = 10_000;

const PAYLOAD_WIDTH = 40;

/** Where every token is live, a column that says so would only take room. */
const statusOf = ({ status }: TokenDescription, all: boolean): Record<string, string> => (all ? { status } : {});

function shortened(text: string): string {
  const characters = [...text];
  return characters.length > PAYLOAD_WIDTH ? `${characters.slice(0, PAYLOAD_WIDTH - 1).join('')}…` : text;
}

function table(tokens: readonly TokenDescription[], all: boolean): string[] {
  const rows = tokens.map((token) => ({ ...statusOf(token, all), ...fieldsOf(token, relative) }));
  const columns = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== ''));
  const cell = (name: string, text = ''): string => (name === 'payload' ? shortened(text) : text) || '-';
  return aligned([
    columns.map((name) => name.toUpperCase()),
    ...rows.map((row) => columns.map((name) => cell(name, row[name]))),
  ]);
}

/** A table whose rows wrap cannot be read, so on a narrow terminal each token gets a paragraph. */
function readableList(output: Output, tokens: readonly TokenDescription[], all: boolean): string[] {
  if (tokens.length === 0) return [all ? 'No tokens.' : 'No live tokens.'];
  const lines = table(tokens, all);
  if (lines.some((line) => widthOf(line) > output.width)) {
    return tokens
      .flatMap((token) => ['', ...aligned([...Object.entries(statusOf(token, all)), ...filledFields(token)])])
      .slice(1);
  }
  return lines.map((line, index) => (index === 0 ? output.paint('bold', line) : line));
}

/** The order of `list()`. */
const newestFirst = (a: TokenDescription, b: TokenDescription): number =>
  b.createdAt.getTime() - a.createdAt.getTime() || (a.handle < b.handle ? 1 : -1);

export async function printList(output: Output, tokens: Tokens, filter: ListFilter): Promise<void> {
  const all = filter.status === 'all';
  if (output.isReadable) return output.print(readableList(output, await tokens.list(filter), all));

  // The status comes last, so that every other field has one place with and without --all.
  const lineOf = (token: TokenDescription): string =>
    output.json
      ? toJson(jsonOf(token))
      : Object.values({ ...fieldsOf(token, exact), ...statusOf(token, all) }).join('\t');
  for await (const batch of output.inBatches(tokens.iterate(filter), SORTED_ROWS)) {
    // A store may give a token twice.
    const rows = [...new Map(batch.map((token) => [token.handle, token])).values()];
    await output.print(rows.sort(newestFirst).map(lineOf));
  }
}
