import type { MiddlewareHandler } from 'astro';
import { isForged } from './forged.ts';

export const onRequest: MiddlewareHandler = ({ request, url }, next) =>
  isForged(request, url) ? new Response('Forbidden', { status: 403 }) : next();
