// Decides whether the first line of a list is a code. A header or a title that was stored would be easy to guess.

import { squashed } from './names.js';

/** Words that are a header above a single column. In a wider table, a column such as "ID" may not hold the codes. */
const LIST_HEADER = new RegExp(
  '^((pin|id|uid|uuid|guid|key|number|password|passcode|secret|otp|tan|sku|ean|value|name|serial)s?|no|nr|' +
    '(pin|licen[cs]e|product|activation|access|api|serial|card|voucher|coupon|ticket|token)(code|key|number|id)s?|' +
    'kod[ey]?|kód|koder|koodit?|c[oó]digos?|codic[ei]|nummer|num[eé]ro|(промо)?коды?|コード|코드)$',
);

/** Words for a voucher in other languages. A real code could be such a word, so `import` asks. */
const VOUCHER_WORD = /^(gutschein|rabatt|kortings|[ck]up[oó][nm]|buon[oi]|купон)(e|es|s|y|codes?|kod)?$/;

export const isListHeader = (cell: string): boolean => !cell.startsWith("'") && LIST_HEADER.test(squashed(cell));

/** Whether a cell looks more like a title or a header than like a code. */
export const isWords = (cell = ''): boolean => /\s/.test(cell) || (!/\d/.test(cell) && cell !== cell.toUpperCase());

/** A first line is suspect if it has one of these features and no code below it does. */
const TITLE_FEATURES = [/\s/, /:$|^[*=_~-]{2}|\.(csv|txt)$|^0$/i, /[^\P{L}\p{sc=Latin}]/u];

/** A code that a person chose, such as SAVE10 or 20OFF. */
const CHOSEN_CODE = /^\p{L}{3,}[-_]?\d{1,4}$|^\d{1,3}\p{L}{3,}$/u;

/** Whether `first` differs from the `codes` below it in a way that is typical of a title or a header. */
export function looksLikeTitle(first: string, codes: readonly string[]): boolean {
  if (codes.length === 0 || first.startsWith("'")) return false;
  if (VOUCHER_WORD.test(squashed(first))) return true;
  if (isWords(first) && !codes.slice(-3).some(isWords)) return true;
  const allAreNumbers = codes.every((code) => !/\p{L}/u.test(code));
  if (codes.length > 1 && allAreNumbers && /^\p{L}{4}/u.test(first)) return true;
  // The remaining tests apply only to a line that stands out by its length, since a random code can look like a word.
  if (codes.some((code) => code.length === first.length)) return false;
  const isLoneFeature = (feature: RegExp): boolean => feature.test(first) && !codes.some((code) => feature.test(code));
  if (TITLE_FEATURES.some(isLoneFeature)) return true;
  // A word belongs in a list of chosen codes, but not above generated codes.
  if (codes.some((code) => CHOSEN_CODE.test(code))) return false;
  if (isLoneFeature(/^\p{Lu}\p{Ll}{3}/u)) return true;
  const isUniform = codes.length >= 5 && codes.every((code) => code.length === codes[0]?.length);
  return !/\d/.test(first) && (isUniform || codes.every((code) => /\d/.test(code)));
}
