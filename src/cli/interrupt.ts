/** Lets the work stop at a point of its own choosing after Ctrl-C. A second Ctrl-C ends the process at once. */
export async function interruptibly<T>(work: (isInterrupted: () => boolean) => Promise<T>): Promise<T> {
  let interrupted = false;
  const interrupt = (): void => {
    interrupted = true;
  };
  process.once('SIGINT', interrupt);
  try {
    return await work(() => interrupted);
  } finally {
    process.off('SIGINT', interrupt);
  }
}
