// Stands for the app's own database and mail service.

const shared = globalThis as { guests?: Map<string, string> };
shared.guests ??= new Map();
const { guests } = shared;

export class AlreadyListed extends Error {}

export const listGuests = (): string[] => [...guests.keys()];

export async function addGuest(team: string, email: string): Promise<void> {
  if (guests.has(email)) throw new AlreadyListed();
  guests.set(email, team);
}

export async function sendWelcomeMail(email: string): Promise<void> {
  if (email.endsWith('.invalid')) throw new Error('The mail could not be sent.');
}
