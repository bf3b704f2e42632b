/** The team's name says how it goes. */
export async function addGuest(team: string): Promise<boolean> {
  if (team === 'broken') throw new Error('The guest list is down.');
  return team !== 'full';
}
