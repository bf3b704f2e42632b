/** The token that was made, or `null` if its custom id is taken. Of racers for one id, one gets a token. */
export async function unlessTaken<Made>(creation: PromiseLike<Made>): Promise<Made | null> {
  try {
    return await creation;
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_TOKEN_EXISTS') return null;
    throw error;
  }
}
