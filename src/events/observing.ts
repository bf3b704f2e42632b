// How telemetry gets to see a layer's calls. One of them is many calls on the layer's own records, whose verdicts are
// not its verdict: a right code, say, begins with several lookups that find nothing.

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

/** Shows a call to the observer of these tokens, if there is one, as a call of the app's and not as bookkeeping. */
export function observing(tokens: Observable<Observed>): Observe {
  const settings = settingsOf(tokens);
  return (operation, run, purpose) =>
    settings.inFlight.observer?.(operation, { ...settings, layer: null, purpose: purpose ?? null } as never, run) ??
    run();
}
