// Reads an id of a built-in format out of what mail, chat and copying made of it. Such an id has a fixed length, so
// there is at most one answer, and every one of its characters must be there, in order.

import { inAscii } from '../../checks/typed-text.js';

/** Crockford's base 32: no letter case, and no two characters that look alike. */
export const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';

/** Spaces and invisible marks, and what ends or starts a wrapped line: `=`, `!`, `\`, a reply's `>`, a space as `+`. */
const BREAKS = /[\s\p{Cf}=!\\>+]/gu;
const DASHES = /\p{Pd}/gu;
const MARKUP = /<w?br ?\/?>|&(?:nbsp|shy|zwn?j|[lg]t|quot|#\d{1,5}|#x[\da-f]{1,4});/gi;
/** Quoted-printable for white space, or for a character beyond ASCII. */
const QUOTED_BREAK = /=(?:0[9AD]|20|C2=[AB][\dA-F]|E[2F](?:=[89AB][\dA-F]){2})/g;

/** Less the query or fragment that a tracker glued on. */
export const withoutTail = (text: string): string => text.slice(0, /[?&#]/.exec(text)?.index);

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text).replace(MARKUP, ' ');
  } catch {
    return text.replace(MARKUP, ' ');
  }
}

/** Gives the id, `prefix` and `length` characters of the alphabet, that a text stands for. */
export function normalizer(prefix: string, length: number): (text: string) => string | null {
  const literal = prefix.replace(/[.*+?^$]/g, '\\$&');
  const exact = new RegExp(`^${literal}[${ALPHABET}]{${length}}$`);
  // Quoted-printable writes the = before an id as =3D.
  const wrapping = '[^\\p{L}\\p{N}]*';
  const mangled = new RegExp(`^${wrapping}(?:3D){0,2}${literal}((?:\\p{Pd}*[0-9A-Z]){${length}})${wrapping}$`, 'iu');

  function read(text: string): string | null {
    const body = mangled.exec(text.replace(BREAKS, ''))?.[1]?.replace(DASHES, '');
    // Case folding takes a few foreign letters, such as ſ, for Latin ones.
    if (body === undefined || /\W/.test(body)) return null;
    const id = prefix + body.toUpperCase().replaceAll('O', '0').replace(/[IL]/g, '1');
    return exact.test(id) ? id : null;
  }

  return (text) => {
    if (exact.test(text)) return text;
    const plain = inAscii(unescaped(text));
    const head = withoutTail(plain);
    // A line may break just before "20", so the escapes are taken for such only if the id is too long with them.
    return read(plain) ?? read(head) ?? read(head.replace(QUOTED_BREAK, ''));
  };
}
