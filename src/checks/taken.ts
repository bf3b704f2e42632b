/** Resolves to the new token, or to `null` if the custom id is taken. Exactly one concurrent creator gets the token. */
export async function unlessTaken<Made>(creation: PromiseLike<Made>): Promise<Made | null> {
  try {
    return await creation;
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_TOKEN_EXISTS') return null;
    throw error;
  }
}
