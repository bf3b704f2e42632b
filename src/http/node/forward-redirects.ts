import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import type { Answer } from '../answers.js';
import { type Forward, REDIRECT_HEADERS } from '../links/onward.js';
import { headerReader, intercept } from './response.js';

type Entry = [name: string, value: OutgoingHttpHeader];

/** `writeHead()` takes an object, a list of pairs, or one flat list of names and values. */
function entriesOf(headers: object = {}): Entry[] {
  if (!Array.isArray(headers)) return Object.entries(headers);
  if (Array.isArray(headers[0])) return headers;
  return headers.flatMap((name, index) => (index % 2 === 0 ? [[name, headers[index + 1]] as Entry] : []));
}

function setAll(response: ServerResponse, entries: Entry[]): void {
  for (const [name] of entries) response.removeHeader(name);
  for (const [name, value] of entries) {
    const earlier = response.getHeader(name);
    response.setHeader(name, earlier === undefined ? value : [earlier, value].flat().map(String));
  }
}

/** Sends the page that `forward` gives in place of a redirect, with that redirect's cookies. */
export function forwardRedirects(response: ServerResponse, forward: Forward): void {
  const { writeHead, end } = response;
  let page: Answer | undefined;
  let isDecided = false;

  function pageFor(status: number, headers?: object): Answer | undefined {
    if (isDecided) return page;
    isDecided = true;
    const given = entriesOf(headers);
    const header = (name: string) => given.find(([key]) => key.toLowerCase() === name)?.[1]?.toString();
    page = forward(status, (name) => header(name) ?? headerReader(response)(name));
    if (!page) return undefined;
    setAll(response, given);
    for (const name of REDIRECT_HEADERS) response.removeHeader(name);
    setAll(response, [...Object.entries(page.headers), ['content-length', Buffer.byteLength(page.body ?? '')]]);
    response.statusCode = page.status;
    return page;
  }

  const callbackIn = (args: unknown[]) => args.find((arg) => typeof arg === 'function') as (() => void) | undefined;

  intercept(response, 'writeHead', (call, [status, ...rest]) => {
    const headers = rest.find((arg) => typeof arg === 'object') ?? undefined;
    return pageFor(Number(status), headers) ? writeHead.call(response, response.statusCode) : call();
  });
  intercept(response, 'write', (call, args) => {
    if (!pageFor(response.statusCode)) return call();
    queueMicrotask(() => callbackIn(args)?.());
    return true;
  });
  intercept(response, 'end', (call, args) =>
    pageFor(response.statusCode) ? end.call(response, page?.body, 'utf8', callbackIn(args)) : call(),
  );
}
