// One suite for every store.
import fs from 'node:fs';
import path from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { JOURNAL_LENGTH } from '../../src/store/store.ts';
import { Table } from '../../src/store/table.ts';

export const readFixture = (name, file) => fs.readFileSync(path.join(import.meta.dirname, '../fixtures', name, file));

export const contentsOf = (name) => JSON.parse(readFixture(name, 'contents.json'));

/** Puts a kept LMDB store where the gate of this config folder will look for it. */
export function restoreFixture(name, folder) {
  const data = path.join(folder, '../keepgate-data');
  fs.mkdirSync(data);
  fs.writeFileSync(path.join(data, 'data.mdb'), gunzipSync(readFixture(name, 'data.mdb.gz')));
  return folder;
}

const now = () => Date.now() / 1000;

async function scanned(store, table) {
  const values = [];
  for await (const page of store.scan(table)) values.push(...page);
  return values;
}

/** `openEmpty` resolves to two handles on one new store. */
export function storeSuite(openEmpty) {
  test('a swap happens only if the row is as expected', async () => {
    const [store, other] = await openEmpty();
    const swap = (expected, value) => store.swap({ table: 't', key: 'k', expected, value });
    expect([await swap('x', 'a'), await swap(undefined, 'a|ü'), await swap(undefined, 'b')]).toEqual([
      false,
      true,
      false,
    ]);
    expect([await other.get('t', 'k'), await other.get('u', 'k')]).toEqual(['a|ü', undefined]);
    expect(await swap('a|ü', undefined)).toBe(true);
    expect(await other.get('t', 'k')).toBeUndefined();
  });

  test('racing updates lose nothing, and one racing add wins', async () => {
    const tables = (await openEmpty()).map((store) => new Table(store, 't'));
    const racers = Array.from({ length: 20 }, (_, n) => tables[n % 2]);
    await Promise.all(racers.map((table) => table.update('count', (count = 0) => count + 1)));
    expect(await tables[0].get('count')).toBe(20);
    expect((await Promise.all(racers.map((table, n) => table.add('x'.repeat(9000), n)))).filter(Boolean)).toHaveLength(
      1,
    );
  });

  test('a row vanishes when it expires, unless it is written again without an end', async () => {
    const [store] = await openEmpty();
    const table = new Table(store, 't', { expires: ({ end }) => end });
    await Promise.all([
      table.put('kept', { end: now() + 0.2 }).then(() => table.put('kept', {})),
      table.put('short', { end: now() + 0.3 }),
    ]);
    await expect.poll(() => table.get('short')).toBeUndefined();
    await store.sweep?.();
    expect(await scanned(store, 't')).toEqual(['{}']);
    expect(await table.add('short', {})).toBe(true);
  });

  test('the journal gives the announced writes in order, and says when it cannot', async () => {
    const [store, other] = await openEmpty();
    const [announced, quiet] = [new Table(store, 'a', { journal: true }), new Table(store, 'q')];
    const start = await other.journalEnd();
    for (const [table, value] of [
      [announced, 1],
      [quiet, 2],
      [announced, 3],
    ])
      await table.put('k', value);
    const page = await other.journalAfter(start);
    expect(page.values).toEqual(['1', '3']);
    expect(await other.journalAfter(page.cursor)).toEqual({ values: [], cursor: page.cursor });

    const count = JOURNAL_LENGTH + 500;
    for (let done = 0; done < count; done += 500)
      await Promise.all(Array.from({ length: 500 }, (_, n) => announced.put(`k${done + n}`, done + n + 10)));
    expect(await other.journalAfter(page.cursor)).toBeUndefined();
    expect(new Set(await scanned(other, 'a')).size).toBe(count + 1);
  });
}
