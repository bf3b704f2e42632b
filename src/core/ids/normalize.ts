// Recovers an id of a built-in format from text that mail, chat or copying has altered. The format has a fixed length,
// so at most one id can match. Every character of the id must be present and in order.

import { inAscii } from '../../checks/typed-text.js';

/** Crockford's base 32, which is case-insensitive and has no look-alike characters. */
export const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';

/** Spaces, invisible marks, and the residue of line wrapping: `=`, `!`, `\`, a reply's `>`, and `+` for a space. */
const BREAKS = /[\s\p{Cf}=!\\>+]/gu;
const DASHES = /\p{Pd}/gu;
const MARKUP = /<w?br ?\/?>|&(?:nbsp|shy|zwn?j|[lg]t|quot|#\d{1,5}|#x[\da-f]{1,4});/gi;
/** Quoted-printable escapes for white space and for non-ASCII characters. */
const QUOTED_BREAK = /=(?:0[9AD]|20|C2=[AB][\dA-F]|E[2F](?:=[89AB][\dA-F]){2})/g;

/** Removes a query or fragment, such as a link tracker appends. */
export const withoutTail = (text: string): string => text.slice(0, /[?&#]/.exec(text)?.index);

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text).replace(MARKUP, ' ');
  } catch {
    return text.replace(MARKUP, ' ');
  }
}

/** Returns a function that extracts an id from text. An id is `prefix` and `length` characters of `ALPHABET`. */
export function normalizer(prefix: string, length: number): (text: string) => string | null {
  const literal = prefix.replace(/[.*+?^$]/g, '\\$&');
  const exact = new RegExp(`^${literal}[${ALPHABET}]{${length}}$`);
  // Quoted-printable writes the = before an id as =3D.
  const wrapping = '[^\\p{L}\\p{N}]*';
  const mangled = new RegExp(`^${wrapping}(?:3D){0,2}${literal}((?:\\p{Pd}*[0-9A-Z]){${length}})${wrapping}$`, 'iu');

  function read(text: string): string | null {
    const body = mangled.exec(text.replace(BREAKS, ''))?.[1]?.replace(DASHES, '');
    // Case-insensitive matching accepts a few non-ASCII letters, such as ſ for s. Reject those.
    if (body === undefined || /\W/.test(body)) return null;
    const id = prefix + body.toUpperCase().replaceAll('O', '0').replace(/[IL]/g, '1');
    return exact.test(id) ? id : null;
  }

  return (text) => {
    if (exact.test(text)) return text;
    const decoded = inAscii(unescaped(text));
    const head = withoutTail(decoded);
    // "=20" may be a line break before the id's own "20", so strip the escapes only as a last resort.
    return read(decoded) ?? read(head) ?? read(head.replace(QUOTED_BREAK, ''));
  };
}
