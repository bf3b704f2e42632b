// Reports a call of the auth or codes layer to telemetry as one operation. Such a call makes several calls on internal
// records, and their results differ from the overall result: verifying a correct code starts with lookups that find
// nothing.

interface Observable<Settings> {
  withSettings(change: (settings: Settings) => object): unknown;
}

export function settingsOf<Settings>(tokens: Observable<Settings>): Settings {
  const seen: Settings[] = [];
  tokens.withSettings((settings) => {
    seen.push(settings);
    return {};
  });
  return seen[0] as Settings;
}

interface Observed {
  readonly inFlight: {
    readonly observer: (<T>(operation: string, settings: never, run: () => Promise<T>) => Promise<T>) | undefined;
  };
}

export type Observe = <T>(operation: string, run: () => Promise<T>, purpose?: string) => Promise<T>;

/**
 * Returns a function that reports a call to the tokens' observer, if any. `layer: null` marks the call as the app's
 * own.
 */
export function observing(tokens: Observable<Observed>): Observe {
  const settings = settingsOf(tokens);
  return (operation, run, purpose) =>
    settings.inFlight.observer?.(operation, { ...settings, layer: null, purpose: purpose ?? null } as never, run) ??
    run();
}
