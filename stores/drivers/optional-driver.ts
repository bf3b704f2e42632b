/** Loads a driver that the app may not have installed, or gives `null`. Bundlers are told to leave it alone. */
export async function optionalDriver<Driver>(name: string): Promise<Driver | null> {
  try {
    const loaded = await import(/* webpackIgnore: true */ /* @vite-ignore */ name);
    return loaded.default ?? loaded;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const isMissing = /MODULE_NOT_FOUND|UNKNOWN_BUILTIN_MODULE/.test(code ?? '') && message.includes(name);
    if (isMissing) return null;
    throw error;
  }
}
