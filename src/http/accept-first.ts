import type { RequestListener, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { MAX_CONNECTIONS } from './connections.js';

/** A port is busy if a turn of the event loop has had this many requests, and has taken this long. */
const BUSY_REQUESTS = 64;
const BUSY_MS = 16;
/** A worker gets each connection from the primary, a while after the one before. So a pause is this share of a turn. */
const PAUSE_SHARE = 1 / 8;
const MAX_PAUSE_MS = 25;
const MAX_PAUSES = 24;

export interface AcceptFirst {
  add: RequestListener;
  /** Tells of a new connection. */
  connected(): void;
  /** Passes on the requests that wait. Given a socket, it does so only if one of them came on that. */
  flush(socket?: Duplex): void;
}

/**
 * Node accepts one connection in each turn of the event loop. With a thousand requests in each, a probe would wait for
 * seconds behind other new connections. So on a busy port, requests wait until no more connections come, which makes
 * the turns short. `onDelay` is told of each that waits.
 */
export function acceptFirst(next: RequestListener, onDelay: (outgoing: ServerResponse) => void): AcceptFirst {
  let waiting: ServerResponse[] | undefined;
  let timer: NodeJS.Timeout | undefined;
  let inThisTurn = 0;
  let turnStarted = 0;
  /** 0 unless the port is busy. */
  let pauseMs = 0;
  let hasNewConnection = false;

  const flush = (socket?: Duplex): void => {
    const taken = waiting;
    if (!taken || (socket && !taken.some(({ req }) => req.socket === socket))) return;
    waiting = undefined;
    clearTimeout(timer);
    for (const outgoing of taken) next(outgoing.req, outgoing);
  };

  const pause = (pauses: number): void => {
    hasNewConnection = false;
    const mine = waiting;
    // Deciding in setImmediate makes sure that the port has been polled, however late the timer is.
    const decide = (): void => {
      if (waiting !== mine) return;
      if (hasNewConnection && pauses < MAX_PAUSES) pause(pauses + 1);
      else flush();
    };
    timer = setTimeout(() => setImmediate(decide), pauseMs);
  };

  const endTurn = (): void => {
    const ms = performance.now() - turnStarted;
    const isBusy = inThisTurn >= BUSY_REQUESTS && ms >= BUSY_MS;
    if (isBusy) pauseMs = Math.min(MAX_PAUSE_MS, ms * PAUSE_SHARE);
    // A turn in which requests only wait says nothing of the load.
    else if (!waiting) pauseMs = 0;
    inThisTurn = 0;
  };

  const add: RequestListener = (incoming, outgoing) => {
    if (++inThisTurn === 1) {
      turnStarted = performance.now();
      setImmediate(endTurn);
    }
    if (!waiting) return next(incoming, outgoing);
    // By the next tick, Node has parsed the rest of what it read.
    process.nextTick(onDelay, outgoing);
    if (waiting.push(outgoing) >= MAX_CONNECTIONS) flush();
  };

  const connected = (): void => {
    hasNewConnection = true;
    if (waiting || pauseMs === 0) return;
    waiting = [];
    pause(1);
  };
  return { add, connected, flush };
}
