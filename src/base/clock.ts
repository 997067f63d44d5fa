/** Seconds since 1970, with a fraction. Passed in, so that tests never sleep. */
export type Clock = () => number;

export const systemClock: Clock = () => Date.now() / 1000;

export function isoTime(seconds: number): string {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? String(seconds) : date.toISOString().replace(/\.\d+Z$/, 'Z');
}

/** A rough length of time for people: "45 s", "12 min", "3 h", "9 days". */
export function duration(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

function orElse<T>(ms: number, work: Promise<T>, whenLate: () => T): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const timeUp = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  return Promise.race([work, timeUp.then(whenLate)]).finally(() => clearTimeout(timer));
}

/** Waits for `work`, but no longer than `ms`. The work itself goes on. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  await orElse(ms, work, () => undefined);
}

/** The result of `work`, or an error if it takes over `ms`. The work itself goes on. */
export function within<T>(ms: number, work: Promise<T>): Promise<T> {
  return orElse(ms, work, () => {
    throw new Error(`no answer within ${Math.round(ms) / 1000} s`);
  });
}
