/** The party's name says how it goes. */
export async function addGuest(party: string): Promise<boolean> {
  if (party === 'broken') throw new Error('The guest list is down.');
  return party !== 'full';
}
