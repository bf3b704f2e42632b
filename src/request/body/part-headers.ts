// The headers of one part of a multipart body. Where parsers differ over its name, a part is malformed: the route
// would otherwise spend one token while its handler read another from the same field.

import { BYTE_ORDER_MARK } from './spelling.js';

const HALF_A_LINE_BREAK = /\r(?!\n)|(?<!\r)\n/;
const DISPOSITION = /\r\n[ \t]*content-disposition[ \t]*:/i;
const FORM_DATA = /^[ \t]*form-data([^\r]*)/i;
const PARAMETER = /^[ \t]*;[ \t]*([\w*-]+)=[ \t]*(?:"([^"]*)"|([^"; \t]*))/;
const NO_MORE_PARAMETERS = /^[ \t;]*$/;
const BASE64 = /\r\ncontent-transfer-encoding:[ \t]*base64/i;

/** Clients send three at most: `name`, `filename` and `filename*`. */
const MAX_PARAMETERS = 8;

export interface Part {
  readonly name: string;
  readonly isFile: boolean;
  readonly isBase64: boolean;
}

/** `headers` are in Latin-1, and each begins with a line break. `null` if they are malformed. */
export function readPart(headers: string): Part | null {
  const [, disposition = '', second] = headers.split(DISPOSITION, 3);
  let rest = FORM_DATA.exec(disposition)?.[1];
  if (rest === undefined || second !== undefined || HALF_A_LINE_BREAK.test(headers)) return null;

  let name: string | undefined;
  let isFile = false;
  for (let count = 0; !NO_MORE_PARAMETERS.test(rest); count++) {
    const match = PARAMETER.exec(rest);
    if (!match || count === MAX_PARAMETERS) return null;
    const key = match[1]?.toLowerCase();
    if (key === 'name*' || (key === 'name' && name !== undefined)) return null;
    if (key === 'name') name = match[2] ?? match[3];
    isFile ||= key === 'filename' || key === 'filename*';
    rest = rest.slice(match[0].length);
  }
  return name === undefined || name.startsWith(BYTE_ORDER_MARK)
    ? null
    : { name, isFile, isBase64: BASE64.test(headers) };
}
