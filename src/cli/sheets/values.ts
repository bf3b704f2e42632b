// Reads the counts, limits and states in a file's cells. An error's message continues a sentence that begins with the
// column's name.

import { inAscii } from '../../checks/typed-text.js';
import { Misuse } from '../flags.js';
import { looksLikeDate } from './dates.js';
import { mentionsEvent, type StateRole, squashed } from './names.js';

export type DeadState = 'used' | 'ended' | 'disabled';
/** `usedOnce` means that the code was used at least once, and may have tries left. */
export type State = 'live' | 'usedOnce' | DeadState;

export const YES = /^(yes|y|true|t|x|on|ja|wahr|oui|vrai|s[ií]|sim|да|[✓✔])$/i;
export const NO = /^(no|n|false|f|off|nein|nee|falsch|non|faux|não|нет)$/i;
/** How databases write a missing value. */
export const NULL = /^(null|\\N|0000-00-00([ T]00:00(:00)?)?)$/i;
/** How people write a missing value. */
export const BLANK = /^(|[-–—]+|n\/a|nan|nil|undefined)$/i;

export const isMissing = (text: string): boolean => BLANK.test(text) || NULL.test(text);

const STATE_WORDS: readonly (readonly [State, RegExp])[] = [
  ['live', /^(live|active|enabled|valid|new|open|available|issued|publish(ed)?|(un|not)(used|redeemed|claimed))$/],
  ['used', /^(fully|already)?(used|usedup|redeemed|claimed|consumed|spent|exhausted|depleted|voted|checkedin)$/],
  ['ended', /^(ended|expired|lapsed)$/],
  ['disabled', /^(disabled|inactive|deactivated|invalid|revoked|cancell?ed|deleted|trash|void|voided|blocked)$/],
  ['disabled', /^(suspended|paused|archived|refunded|draft)$/],
];

export function stateInWord(text: string): State | undefined {
  const word = text.length < 20 ? squashed(text) : '';
  return STATE_WORDS.find(([, pattern]) => pattern.test(word))?.[0];
}

/** The states that a yes and a no mean in each kind of column. In a `status` column they could mean either. */
const YES_AND_NO: Readonly<Record<StateRole, readonly [yes: State, no: State] | null>> = {
  status: null,
  active: ['live', 'disabled'],
  disabled: ['disabled', 'live'],
  expired: ['ended', 'live'],
  'used-up': ['used', 'live'],
  'last-use': ['usedOnce', 'live'],
};

/** Returns `undefined` if the meaning of the cell is not certain. */
export function readState(text: string, role: StateRole): State | undefined {
  const named = stateInWord(text);
  const [yes, no] = YES_AND_NO[role] ?? [];
  if (named || !yes) return named;
  if (YES.test(text) || /^1([.,]0+)?$/.test(text)) return yes;
  if (NO.test(text) || /^0([.,]0+)?$/.test(text)) return no;
  if (role === 'active') return undefined;
  if (isMissing(text) || /^(never|none)$/i.test(text)) return no;
  return role === 'last-use' || looksLikeDate(text) || /^\d{10}(\d{3})?$/.test(text) ? yes : undefined;
}

/** Words that describe a state without saying whether the code works. */
const UNCLEAR_STATE = /^(closed|finished|done|completed?|pending|locked|gone|taken|reserved|rejected|cancel|sent)$/i;

export type CellKind = 'missing' | 'date' | 'number' | 'yesOrNo' | 'live' | 'dead' | 'unclear' | 'text';

export function kindOf(text: string): CellKind {
  if (isMissing(text)) return 'missing';
  if (looksLikeDate(text)) return 'date';
  if (/^[-+\p{Sc}]? ?\d|^(unlimited|∞)$|^[^/]{0,20} 20\d\d\b/iu.test(text)) return 'number';
  if (YES.test(text) || NO.test(text)) return 'yesOrNo';
  const state = stateInWord(text);
  if (state) return state === 'live' ? 'live' : 'dead';
  if (UNCLEAR_STATE.test(text)) return 'unclear';
  return text.length < 16 && !text.includes(' ') && mentionsEvent(text) ? 'dead' : 'text';
}

export function readCount(text: string): number {
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(text)) {
    const [grouped, decimal] = [text.replace('.', ''), Number(text)];
    throw new Misuse(`is ambiguous: ${text} could be ${grouped} or ${decimal}. Write it with no thousands separator`);
  }
  // Spreadsheets also write whole numbers as 1,000 or 1 000, as 5.0 or 5,00, and as 1.00E+02.
  const [, digits] = /^(\d+|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:[.,]00?)?$/.exec(inAscii(text)) ?? [];
  const count = Number(/^\d(\.\d+)?e\+\d+$/i.test(text) ? text : digits?.replace(/\D/g, ''));
  if (Number.isSafeInteger(count)) return count;
  throw new Misuse('is not a whole number from 0 up');
}

export const readLimit = (text: string): number =>
  /^(unlimited|inf|infinity|infinite|no limit|∞)$/i.test(text) ? Infinity : readCount(text);
