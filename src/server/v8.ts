import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

/**
 * On a machine with much memory, V8 lets the heap grow to four times what is live before it collects, which a
 * stream of new tokens then fills. A sidecar should stay small. A value on Node's command line wins.
 */
function limitHeapGrowth(): void {
  if (!process.execArgv.some((flag) => /heap.growing.percent/.test(flag)))
    setFlagsFromString('--heap-growing-percent=130');
}

const kept: object[] = [];

/**
 * Node makes several nextTick records for each request. If full collections find none alive, as when revocations
 * load or the gate is idle, V8 forgets their shape, and on Node 20 builds them four times slower from then on.
 */
function keepTickShape(): void {
  process.nextTick(() => kept.push(executionAsyncResource()));
}

const FLOOD_PER_SECOND = 100;
let badSignatures = 0;

/**
 * jose takes two stack traces for each bad signature, which would make a forged token cost more than a good one.
 * So a flood of them turns traces off for the rest of that second.
 */
export function countBadSignature(): void {
  badSignatures += 1;
  if (badSignatures === FLOOD_PER_SECOND) Error.stackTraceLimit = 0;
  if (badSignatures > 1) return;
  const usual = Error.stackTraceLimit;
  setTimeout(() => {
    badSignatures = 0;
    Error.stackTraceLimit = usual;
  }, 1000).unref();
}

/** For a process that serves checks. */
export function tuneV8(): void {
  limitHeapGrowth();
  keepTickShape();
}
