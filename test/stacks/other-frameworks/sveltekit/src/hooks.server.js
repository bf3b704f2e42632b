import { isForged } from './forged.ts';

export const handle = ({ event, resolve }) =>
  isForged(event.request, event.url) ? new Response('Forbidden', { status: 403 }) : resolve(event);
