// Detects the text encoding of an imported file, and recognises text that was decoded with the wrong encoding.

import { Misuse } from '../flags.js';
import { utf16Of } from '../input.js';

export interface Encoding {
  readonly name: string;
  /** True if the bytes are not Unicode and `--encoding` was not given, so `name` is only a guess. */
  readonly isAssumed: boolean;
  /** True if a U+FFFD in the decoded text may represent bytes that could not be decoded. */
  readonly mayBeDamaged: boolean;
}

function standardName(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new Misuse('--encoding takes the name of an encoding, such as utf-8, windows-1251 or shift_jis.');
  }
}

/** Must be given every byte of the file, because the first non-ASCII character may be on the last line. */
export class EncodingDetector {
  readonly #requested: string | undefined;
  readonly #strict = new TextDecoder('utf-8', { fatal: true });
  readonly #lenient = new TextDecoder('utf-8');
  #start = Buffer.alloc(0);
  #isUtf8 = true;
  /** The number of valid non-ASCII UTF-8 characters, minus the number of invalid bytes. */
  #balance = 0;

  constructor(requested: string | undefined) {
    this.#requested = requested && standardName(requested);
  }

  add(bytes: Buffer): void {
    if (this.#start.length < 4) this.#start = Buffer.concat([this.#start, bytes.subarray(0, 4)]).subarray(0, 4);
    if (/^(504b0304|d0cf11e0)/.test(this.#start.toString('hex'))) {
      throw new Misuse('The file is a workbook or an archive. Save the sheet as CSV, and import the CSV file.');
    }
    const beyondAscii = this.#lenient.decode(bytes, { stream: true }).replace(/[\0-\x7f]+/g, '');
    this.#balance += 2 * beyondAscii.replaceAll('\ufffd', '').length - beyondAscii.length;
    this.#validate(bytes);
  }

  /** A byte order mark overrides `--encoding`. A file that is mostly UTF-8 is read as UTF-8. */
  result(): Encoding {
    this.#validate();
    const hasMark = /^(efbbbf|fffe|feff)/.test(this.#start.toString('hex'));
    const name = (!hasMark && this.#requested) || utf16Of(this.#start);
    if (name) return { name, isAssumed: false, mayBeDamaged: true };
    const isUtf8 = this.#isUtf8 || this.#balance > 0 || hasMark;
    return { name: isUtf8 ? 'utf-8' : 'windows-1252', isAssumed: !isUtf8, mayBeDamaged: !this.#isUtf8 };
  }

  #validate(bytes?: Buffer): void {
    try {
      if (this.#isUtf8) this.#strict.decode(bytes, { stream: bytes !== undefined });
    } catch {
      this.#isUtf8 = false;
    }
  }
}

/** What text in other encodings looks like when decoded as Windows-1252. Western European words match none of these. */
const MISREAD = [
  // Cyrillic, Greek, Hebrew and Arabic become runs of accented letters.
  /[À-ÿ]{3}|(?<!\p{L})[À-ÿ]{2}(?!\p{L})/u,
  // East Asian characters and many Central European letters become symbols.
  /[\x80-\x9fƒ‚„…†‡ˆ‰‹›˜¤¦¨¬¯±³¶¸¹¼¾]|[£¥]\p{L}|\p{L}[¡¿]/u,
  // The Turkish letters Ğ, İ and Ş become Icelandic letters.
  /[ÐÝÞðýþ]/,
];

export const looksMisread = (text: string): boolean => MISREAD.some((pattern) => pattern.test(text));
