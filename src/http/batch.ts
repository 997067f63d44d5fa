import { type IncomingMessage, type RequestListener, ServerResponse } from 'node:http';

/**
 * Bounds the wait of the first request, and what one connection can queue by sending ahead. Keep it small, and put
 * replies into no list or object of their own: V8 takes a literal for long-lived if it finds 100 alive, and keeps to that.
 */
const MAX_BATCH = 32;
/** How many turns a batch may wait for new connections. */
const MAX_TURNS = 64;

/** A reply whose `end`, which is what writes it, can be put off until the rest of its batch is decided. */
export class BatchedResponse<Request extends IncomingMessage = IncomingMessage> extends ServerResponse<Request> {
  #isDeferring = false;
  #deferred: unknown[] | undefined;

  get isPutOff(): boolean {
    return this.#deferred !== undefined;
  }

  defer(): void {
    this.#isDeferring = true;
  }

  release(): void {
    this.#isDeferring = false;
    if (this.#deferred) this.end(...this.#deferred);
    this.#deferred = undefined;
  }

  override end(...args: unknown[]): this {
    if (!this.#isDeferring) return super.end(...(args as Parameters<ServerResponse['end']>));
    this.#deferred ??= args;
    return this;
  }
}

export interface Batches {
  add: RequestListener;
  /** Tells of a new connection. */
  connected(): void;
  /** Handles the queued requests at once. */
  flush(): void;
}

/**
 * Handles the requests that arrive in one turn of the event loop together, at its end. Under load, reading many, deciding
 * many and writing many keeps the processor's caches warm and wakes the proxy less often. A lone request waits for none.
 * `onDelay` is told of each reply that may have to wait for a later turn, possibly more than once.
 */
export function inBatches(handle: RequestListener, onDelay: (outgoing: ServerResponse) => void = () => {}): Batches {
  let batch: ServerResponse[] = [];
  let hasNewConnection = false;

  const flush = (): void => {
    const taken = batch;
    batch = [];
    for (const outgoing of taken) {
      if (outgoing instanceof BatchedResponse) outgoing.defer();
      handle(outgoing.req, outgoing);
    }
    for (const outgoing of taken) if (outgoing instanceof BatchedResponse) outgoing.release();
  };

  const delay = (): void => {
    for (const outgoing of batch) onDelay(outgoing);
  };

  // Node accepts one connection in each turn. With a batch between any two, the last of a burst would wait for them all.
  const flushAfterBurst = (turns: number): void => {
    const mayHaveMore = hasNewConnection && turns < MAX_TURNS;
    hasNewConnection = false;
    if (mayHaveMore) {
      delay();
      setImmediate(flushAfterBurst, turns + 1);
    } else flush();
  };

  const add: RequestListener = (_incoming, outgoing) => {
    const size = batch.push(outgoing);
    if (size === 1) setImmediate(flushAfterBurst, 0);
    else if (size === MAX_BATCH) flush();
  };
  const connected = (): void => {
    hasNewConnection = true;
    delay();
  };
  return { add, connected, flush };
}
