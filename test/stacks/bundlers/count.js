/** Prints the tries left after each of four spends of a token with three, or the error of each of two attempts. */
export async function count(tokens) {
  try {
    const { id } = await tokens.until('1h').tries(3);
    const left = [];
    for (let guest = 0; guest < 4; guest++) left.push(String((await tokens.consume(id))?.tries ?? null));
    console.log(left.join(' '));
  } catch (error) {
    console.log(error.message);
    await tokens.find('any').catch((again) => console.log(again.message));
  }
  await tokens.close();
}
