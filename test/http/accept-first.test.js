import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { acceptFirst } from '../../src/http/accept-first.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'performance'] }));
afterEach(() => vi.useRealTimers());

const add = (queue, req) => queue.add(req, { req });

/** A port that gets a connection, and then a request, after a turn with this many requests. */
function portAfter(requests) {
  const handled = [];
  const queue = acceptFirst(
    ({ socket }) => handled.push(socket),
    () => {},
  );
  for (let n = 0; n < requests; n++) add(queue, {});
  vi.spyOn(performance, 'now').mockReturnValueOnce(performance.now() + requests / 25);
  vi.runAllTimers();
  handled.length = 0;
  queue.connected();
  add(queue, { socket: 'a' });
  return { handled, queue };
}

function connect(queue, ms) {
  for (let n = 0; n < ms; n++) {
    queue.connected();
    vi.advanceTimersByTime(1);
  }
}

test('on a quiet port no request waits', () => expect(portAfter(64).handled).toEqual(['a']));

test('on a busy port, requests wait in order until no more connections come', () => {
  const { handled, queue } = portAfter(1000);
  connect(queue, 40);
  add(queue, { socket: 'b' });
  expect(handled).toEqual([]);
  vi.advanceTimersByTime(20);
  expect(handled).toEqual(['a', 'b']);
});

test('an endless stream of connections does not starve them', () => {
  const { handled, queue } = portAfter(1000);
  connect(queue, 200);
  expect(handled).toEqual(['a']);
});

test('a connection that ends gets its reply first, and only that ends the wait', () => {
  const { handled, queue } = portAfter(1000);
  queue.flush('other');
  expect(handled).toEqual([]);
  queue.flush('a');
  expect(handled).toEqual(['a']);
});
