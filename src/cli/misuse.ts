/** A mistake in what was typed. Its message never repeats a value, which may be an id or hold a password. */
export class Misuse extends TypeError {}
