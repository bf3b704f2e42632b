// One field of a JSON, URL-encoded or multipart body.

/** Bounds what a stranger can make the server hold before any token is checked. */
const MAX_BODY_BYTES = 8 * 1024 * 1024;

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
const FORM_TYPE = /^(application\/x-www-form-urlencoded|multipart\/form-data)\s*(;|$)/i;

export interface BodyReader {
  json(): Promise<unknown>;
  formData(): Promise<FormData>;
}

/** From a body that the framework has parsed. A repeated field comes as a list, which is no token. */
export function fieldOfParsedBody(body: unknown, type: string | undefined, name: string): unknown[] {
  if (typeof body !== 'object' || body === null || !Object.hasOwn(body, name)) return [];
  const value: unknown = Reflect.get(body, name);
  // @fastify/multipart wraps each field in a description of it.
  return [/^multipart/i.test(type ?? '') && Object(value).type === 'field' ? Object(value).value : value];
}

export async function fieldOfWebBody(body: BodyReader, type: string | undefined, name: string): Promise<unknown[]> {
  try {
    if (JSON_TYPE.test(type ?? '')) return fieldOfParsedBody(await body.json(), type, name);
    return FORM_TYPE.test(type ?? '') ? (await body.formData()).getAll(name) : [];
  } catch {
    // A body that is malformed, cut short or too long holds no token.
    return [];
  }
}

async function copyOf(request: Request): Promise<Response> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling one branch of a cloned body would wait for the other, which nobody is reading yet.
  for await (const chunk of request.clone().body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new RangeError('The body is too long to search for a token.');
    chunks.push(chunk);
  }
  return new Response(Buffer.concat(chunks), {
    headers: { 'content-type': request.headers.get('content-type') ?? '' },
  });
}

/** Reads a copy, so that the handler can still read the body. */
export function cloneReader(request: Request): BodyReader {
  return {
    json: async () => (await copyOf(request)).json(),
    formData: async () => (await copyOf(request)).formData(),
  };
}
