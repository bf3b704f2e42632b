/** The same failure, with what mends it. A driver's own error may be shared by several calls, so it is not changed. */
export function withAdvice(error: unknown, advice: string): Error {
  const { message, code } = error as NodeJS.ErrnoException;
  return Object.assign(new Error(`${message.replace(/[.:\s]*$/, '')}. ${advice}`), { code });
}
