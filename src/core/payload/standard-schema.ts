/** The subset of [Standard Schema](https://standardschema.dev) that this library accepts and implements. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaResult<Output, Issue = SchemaIssue> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** Returns the schema's output, or throws a `TypeError` with the schema's `issues`. */
export async function applySchema(schema: StandardSchema, payload: unknown): Promise<unknown> {
  const result = await schema['~standard'].validate(payload);
  if (!result.issues) return result.value;

  const messages = result.issues.slice(0, 5).map(({ path = [], message }) => {
    const steps = path.map((step) => `.${String(typeof step === 'object' ? step.key : step)}`);
    return `payload${steps.join('')}: ${message}`;
  });
  const error = new TypeError(`The payload does not fit its purpose's schema. ${messages.join('; ')}`);
  throw Object.assign(error, { issues: result.issues });
}
