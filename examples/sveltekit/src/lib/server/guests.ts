// Stands for the app's own database and mail service.

const guests = new Map<string, string>();

export const listGuests = (): string[] => [...guests.keys()];

/** Says whether the guest is new. */
export async function addGuest(team: string, email: string): Promise<boolean> {
  if (guests.has(email)) return false;
  guests.set(email, team);
  return true;
}

export async function sendWelcomeMail(email: string): Promise<void> {
  if (email.endsWith('.invalid')) throw new Error('The mail could not be sent.');
}
