/** A promise only where something must be waited for. Most checks wait for nothing, and are quicker without one. */
export type Awaitable<T> = T | Promise<T>;

/** Goes on at once if the value is there, and else when it is. */
export function andThen<T, Next>(value: Awaitable<T>, next: (value: T) => Awaitable<Next>): Awaitable<Next> {
  return value instanceof Promise ? value.then(next) : next(value);
}
