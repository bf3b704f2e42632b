// This bundle makes the shared tokens, so that every page and route meets those of another copy, whichever loads first.
export async function register() {
  if (process.env.NEXT_RUNTIME === 'nodejs') await import('./lib/invites');
}
