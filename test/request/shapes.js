// Bodies that cost a parser far more than their size. Each is made as bytes, which lie outside the heap.

export const FORM = 'application/x-www-form-urlencoded';
export const JSON_TYPE = 'application/json';
export const MULTIPART = 'multipart/form-data; boundary=b';

const LONG_BOUNDARY = 'a'.repeat(200);
const part = (name, boundary = 'b') => `--${boundary}\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n`;
const END = '\r\n--b--\r\n';

/** `[type, start, what is repeated, end]`. None holds a token. */
export const SHAPES = {
  'form: one long field': [FORM, 'a=', 'x', ''],
  'form: names without values': [FORM, '', 'a&', ''],
  'form: only separators': [FORM, '', '&', ''],
  'form: the name again and again': [FORM, '', 'token&', ''],
  'form: nearly the name': [FORM, '', '%74%6F%6B%65&', ''],
  'form: a value of escapes': [FORM, 'token=', '%E0+', ''],
  'JSON: one long field': [JSON_TYPE, '{"a":"', 'x', '"}'],
  'JSON: a list of objects': [JSON_TYPE, '[', '{},', '{}]'],
  'JSON: objects in a field': [JSON_TYPE, '{"token":[', '{},', '{}]}'],
  'JSON: numbers': [JSON_TYPE, '{"a":[', '0,', '0]}'],
  'JSON: words': [JSON_TYPE, '{"a":[', 'null,', '0]}'],
  'JSON: deep lists': [JSON_TYPE, '{"a":', '[', ''],
  'JSON: deep objects': [JSON_TYPE, '', '{"":', ''],
  'JSON: many members': [JSON_TYPE, '{', '"":0,', '"":0}'],
  'JSON: the name again and again': [JSON_TYPE, '{', '"token":"",', '"":0}'],
  'JSON: a value of escapes': [JSON_TYPE, '{"token":"', '\\u20ac', '"}'],
  'multipart: one long field': [MULTIPART, part('a'), 'x', END],
  'multipart: many fields': [MULTIPART, '', `${part('a')}\r\n`, '--b--'],
  'multipart: many files': [MULTIPART, '', `${part('a"; filename="a')}\r\n`, '--b--'],
  'multipart: the name again and again': [MULTIPART, '', `${part('token')}\r\n`, '--b--'],
  'multipart: many headers': [MULTIPART, '--b', '\r\na:', `\r\n\r\n${END}`],
  'multipart: many parameters': [MULTIPART, '--b\r\nContent-Disposition: form-data', ';a=b', `\r\n\r\n${END}`],
  'multipart: many dispositions': [MULTIPART, '--b', '\r\nContent-Disposition:', `\r\n\r\n${END}`],
  'multipart: spaces in a header': [MULTIPART, '--b\r\nContent-Disposition: form-data;a=', ' ', `\r\n\r\n${END}`],
  'multipart: parts without headers': [MULTIPART, '--b', '\r\n--b', '\r\n\r\n'],
  'multipart: line breaks': [MULTIPART, part('a'), '\r\n', END],
  'multipart: nearly the boundary': [
    `multipart/form-data; boundary=${LONG_BOUNDARY}`,
    part('a', LONG_BOUNDARY),
    'a',
    '',
  ],
};

/** A request's options, with a body of just under `size` bytes. */
export function shaped([type, start, unit, end], size) {
  const room = size - start.length - end.length;
  const body = Buffer.concat([Buffer.from(start), Buffer.alloc(room - (room % unit.length), unit), Buffer.from(end)]);
  return { method: 'POST', headers: { 'content-type': type }, body };
}
