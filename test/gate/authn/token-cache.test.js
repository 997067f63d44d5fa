import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.ts';
import { tokenCredential } from '../../../src/gate/request.ts';
import { token as checkedToken, openChecks } from '../../support/checks.js';
import { openGate, write } from '../../support/keepgate.js';
import { encode, goodClaims, newKey, USER } from '../../support/tokens.js';

const ISS = 'https://sso.example.com';
const key = newKey('one');
const token = (claims, header) => key.sign(goodClaims(ISS, claims), header);
const gateWith = (settings, top) => openGate({ ...top, jwt: { acme: { iss: ISS, key: key.jwk, ...settings } } });
const [head, payload, signature] = token().split('.');

describe('the cache', () => {
  const isHit = async (gate, sent) => (await gate.decide(sent)).validation === undefined;

  test('answers a repeat without a promise, and never past exp', async () => {
    const gate = await gateWith();
    const sent = token();
    expect(await isHit(gate, sent)).toBe(false);
    expect(gate.gate.decide({ credential: tokenCredential(sent) }).identity.user).toBe(USER);
    gate.advance(901);
    expect(await isHit(gate, sent)).toBe(false);
    gate.advance(30);
    expect(await gate.outcome(sent)).toBe('expired');
  });

  test('needs the whole token to be equal', async () => {
    const { outcome } = await gateWith();
    expect(await outcome(`${head}.${payload}.${signature}`)).toBe('allowed');
    expect(await outcome(`${head}.${encode(goodClaims(ISS, { CN: 'admin' }))}.${signature}`)).toBe('bad_signature');
  });

  // About 38 of these fill 1 MiB. An address is kept, since it goes into a header.
  const large = (count, claims) =>
    Array.from({ length: count }, () => token({ CN: USER, email: 'x'.repeat(23_000), ...claims }));
  const hitsAmong = async (gate, tokens) => {
    let hits = 0;
    for (const sent of tokens) hits += Number(await isHit(gate, sent));
    return hits;
  };

  test('is bounded by bytes, and neither refused tokens nor those seen once push anything out', async () => {
    const gate = await gateWith({}, { tokenCacheMB: 1 });
    const callers = large(20);
    await hitsAmong(gate, callers);
    const refused = large(60, { aud: 'other' });
    const passing = large(200);
    await hitsAmong(gate, [...refused, ...refused, ...passing]);
    expect(await hitsAmong(gate, callers)).toBe(20);
    expect(await hitsAmong(gate, passing)).toBeLessThan(20);
  });

  test('follows a new set of callers once it is full', async () => {
    const gate = await gateWith({}, { tokenCacheMB: 1 });
    const former = large(60);
    await hitsAmong(gate, former);
    const callers = large(30);
    const rounds = [];
    for (let round = 0; round < 3; round++) rounds.push(await hitsAmong(gate, callers));
    expect(rounds).toEqual([0, 0, 30]);
    expect(await hitsAmong(gate, former.slice(0, 20))).toBe(0);
  });

  test('gives the room of an expired token to a new one at once', async () => {
    const gate = await gateWith({}, { tokenCacheMB: 1 });
    await hitsAmong(gate, large(60));
    gate.advance(1000);
    const callers = large(30, { exp: 4e9 });
    expect([await hitsAmong(gate, callers), await hitsAmong(gate, callers)]).toEqual([0, 30]);
  });

  test('holds 2,000 usual tokens in 1 MiB, however long they are', async () => {
    const gate = await gateWith({}, { tokenCacheMB: 1 });
    const callers = Array.from({ length: 2000 }, (_, n) => token({ CN: `user${n}`, filler: 'x'.repeat(2000) }));
    expect([await hitsAmong(gate, callers), await hitsAmong(gate, callers)]).toEqual([0, 2000]);
  });

  test.each([
    ['packed', 0],
    ['hot', 40],
  ])('a %s entry ends by a revocation, by its expiry, and if its token is changed', async (_, uses) => {
    const gate = await gateWith();
    const [kept, ended] = [token({ jti: 'kept', CN: 'keeper' }), token({ jti: 'ended' })];
    const holders = async () => [(await gate.decide(ended)).holder, (await gate.decide(kept)).holder];
    const first = await holders();
    for (let n = 0; n < uses; n++) await holders();
    const [again, last] = [await holders(), await holders()];
    expect(again).toEqual(first);
    // A packed entry is read anew each time.
    expect(again[0] === last[0]).toBe(uses > 0);
    expect(await hitsAmong(gate, [kept, ended])).toBe(2);
    expect(await gate.outcome(kept.replace(/\.[^.]+/, `.${payload}`))).toBe('bad_signature');
    await gate.gate.snapshot.revocations.revoke({ kind: 'jti', value: 'ended', issuer: ISS }, 'logout');
    expect([await gate.outcome(kept), await gate.outcome(ended)]).toEqual(['allowed', 'revoked']);
    gate.advance(1000);
    expect(await gate.outcome(kept)).toBe('expired');
  });

  test.each([
    ['packed', 1],
    ['hot', 40],
  ])('a %s entry names its caller on a public path alone while it is valid, and ends by a reload', async (_, uses) => {
    const rules = { docs: { path: '/docs', public: true }, admin: { path: '/admin', roles: 'admin' } };
    const { check, code, gate, folder } = await openChecks({ rules });
    const [kept, ended] = ['kept', 'ended'].map((jti) => checkedToken({ jti, CN: jti }));
    const userAt = async (sent) => (await check(sent, '/docs')).headers['X-Auth-User'];
    for (let n = 0; n < uses; n++) expect([await userAt(kept), await userAt(ended)]).toEqual(['kept', 'ended']);
    await gate.snapshot.revocations.revoke({ kind: 'jti', value: 'ended', issuer: 'a' }, 'logout');
    expect([await userAt(kept), await userAt(ended), await userAt(undefined)]).toEqual(['kept', '', '']);
    expect(await code(kept, '/admin')).toBe('forbidden');
    write(folder, { 'z.json': { jwt: { a: { aud: 'another' } } } });
    await gate.reload(loadConfig(folder, {}));
    expect([await code(kept, '/'), await userAt(kept)]).toEqual(['wrong_audience', '']);
  });

  test("does not take a session's key for a token", async () => {
    const gate = await gateWith();
    const { validation } = await gate.decide(token());
    const { provider, claims } = validation;
    const grant = { claims, idClaims: claims, scope: '', until: claims.exp, accessToken: 'opaque', idToken: token() };
    const record = { signedInAt: claims.iat, startedAt: claims.iat, endsAt: claims.exp, grant };
    const session = { id: 'an-id', record, provider, policy: { maxAge: 600 } };
    const cookie = { kind: 'session', cacheKey: 'a-session', load: async () => ({ session }) };
    expect(await gate.outcome(cookie)).toBe('allowed');
    expect([await isHit(gate, cookie), await gate.outcome('a-session')]).toEqual([true, 'malformed_token']);
  });
});
