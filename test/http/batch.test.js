import { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { BatchedResponse, inBatches } from '../../src/http/batch.ts';

function setUp() {
  const handled = [];
  const batches = inBatches((request) => handled.push(request));
  return { handled, batches: { ...batches, add: (req) => batches.add(req, { req }) } };
}

test('the requests of one turn are handled at its end, in order', async () => {
  const { handled, batches } = setUp();
  batches.add('first');
  batches.add('second');
  expect(handled).toEqual([]);
  await turn();
  expect(handled).toEqual(['first', 'second']);
});

test('a batch of 32 is handled at once', () => {
  const { handled, batches } = setUp();
  for (let n = 0; n < 40; n++) batches.add(n);
  expect(handled).toEqual([...Array(32).keys()]);
});

test('a burst of connections is accepted first', async () => {
  const { handled, batches } = setUp();
  batches.add('waiting');
  for (let accepted = 0; accepted < 10; accepted++) {
    batches.connected();
    await turn();
  }
  expect(handled).toEqual([]);
  await turn();
  expect(handled).toEqual(['waiting']);
});

test('an endless stream of connections does not starve a request', async () => {
  const { handled, batches } = setUp();
  batches.add('waiting');
  for (let accepted = 0; accepted < 70; accepted++) {
    batches.connected();
    await turn();
  }
  expect(handled).toEqual(['waiting']);
});

test('replies are written once the whole batch is handled, and before a flush returns', () => {
  const replies = [1, 2, 3].map(() => new BatchedResponse(new IncomingMessage(new Socket())));
  const ended = () => replies.map((reply) => reply.writableEnded);
  const seen = [];
  const batches = inBatches((request, reply) => {
    if (request !== replies[1].req) reply.end('done');
    seen.push(...ended());
  });
  for (const reply of replies) batches.add(reply.req, reply);
  batches.flush();
  expect(seen).toEqual(Array(9).fill(false));
  expect(ended()).toEqual([true, false, true]);
  expect(replies[1].end().writableEnded).toBe(true);
});
