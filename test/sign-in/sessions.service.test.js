import { describe, expect, test, vi } from 'vitest';
import { digest } from '../../src/base/digest.ts';
import { keysOf, SessionStore } from '../../src/sign-in/session-store.ts';
import { StoreError } from '../../src/store/store.ts';
import { bearer } from '../support/net.js';
import { newKey, payloadOf } from '../support/tokens.js';
import { APP, COOKIE, codeFlowProvider, LIFETIME, signInSite } from './support.js';

const PAST_EXPIRY = LIFETIME + 1;

async function signedIn(config, changes) {
  const site = await signInSite(config);
  Object.assign(site.idp, changes);
  await site.person.visit('/oidc/sign-in');
  return site;
}

describe('what is judged', () => {
  test.each([
    ['a JWT of the same subject', {}, 'editor'],
    ['one of another subject', { accessClaims: { sub: 'u-2' } }, 'editor'],
    ['one of another issuer', { accessClaims: { iss: 'https://other.example' } }, ''],
    ['a forged one', (idp) => newKey('one').sign({ iss: idp.issuer, sub: 'u-1', roles: ['admin'] }), ''],
    ['an opaque one', () => 'opaque', ''],
  ])("the access token's claims count, if it is %s: %#", async (_name, change, roles) => {
    const { idp, person } = await signInSite();
    Object.assign(idp, typeof change === 'function' ? { reply: { access_token: change(idp) } } : change);
    expect((await person.visit()).headers).toMatchObject({ 'x-auth-user': 'tester', 'x-auth-roles': roles });
  });

  test('scopes are those granted, after scopeMap, and the settings for bearer tokens do not apply', async () => {
    const entry = { scopeMap: { mail: 'MAIL' }, aud: 'other', clientIds: ['other'], requiredClaims: ['aud', 'other'] };
    const { person } = await signedIn({ entry }, { reply: { scope: 'openid mail' }, accessClaims: { scope: 'x' } });
    expect((await person.check()).headers['x-auth-scopes']).toBe('openid MAIL');
  });

  test('forwardToken gives the app the current access token', async () => {
    const { idp, person, advance } = await signedIn({ signIn: { forwardToken: true } });
    await advance(PAST_EXPIRY);
    expect((await person.check()).headers['x-auth-access-token']).toBe(idp.issued[1].access_token);
  });

  test('the store holds no token, name or cookie, and a repeated session does not read it', async () => {
    const { idp, person, rows, gate } = await signedIn();
    const stored = String(await rows());
    for (const secret of [...Object.values(idp.issued[0]).slice(3), 'tester', person.jar.get(COOKIE)])
      expect(stored).not.toContain(secret);
    const reads = vi.spyOn(gate.store, 'get');
    expect([stored.length > 500, await person.code()]).toEqual([true, 'allowed']);
    expect(reads.mock.calls.filter(([table]) => table === 'sign-in-sessions')).toEqual([]);
  });

  test('a cookie is no bearer token, and two different ones count for nothing', async () => {
    const { person } = await signedIn();
    const secret = person.jar.get(COOKIE);
    expect((await person.check('/', bearer(secret))).status).toBe(401);
    expect(await person.code('/', { cookie: `${COOKIE}=${secret}; ${COOKIE}=${'a'.repeat(43)}` })).toBe(
      'malformed_token',
    );
  });
});

describe('refresh', () => {
  test('a burst on two replicas makes one, each time, and brings the new claims', async () => {
    const site = await signedIn();
    const { idp, person } = site;
    const replicas = [site, await site.addReplica()];
    for (const round of [1, 2]) {
      idp.accessClaims = { roles: [`role-${round}`] };
      await site.advance(PAST_EXPIRY);
      const replies = await Promise.all(
        Array.from({ length: 20 }, (_, n) => person.check('/', { at: replicas[n % 2] })),
      );
      expect(new Set(replies.map(({ headers }) => headers['x-auth-roles']))).toEqual(new Set([`role-${round}`]));
      expect(idp.refreshes).toBe(round);
    }
  });

  test.each([
    [503, {}],
    [429, { error: 'too_many' }],
    [404, 'not here'],
    [200, 'a login page'],
    [401, { error: 'invalid_client' }],
  ])('an answer of %i %j gives 503, and keeps the session', async (...answer) => {
    const { idp, person, advance } = await signedIn();
    await advance(PAST_EXPIRY);
    idp.answer = answer;
    expect(await person.visit()).toMatchObject({ status: 503, code: 'provider_unavailable' });
    idp.answer = undefined;
    expect(await person.code()).toBe('allowed');
  });

  test('an answer that comes after the request has given up is not lost', async () => {
    const { idp, person, advance } = await signedIn({ entry: { keys: { timeout: 1 } } });
    await advance(PAST_EXPIRY);
    const waited = person.code();
    idp.meanwhile = () => waited;
    expect([await waited, await person.code(), idp.refreshes]).toEqual(['provider_unavailable', 'allowed', 1]);
  });

  test('the new refresh token is kept while the new key is not published yet', async () => {
    const { idp, person, advance } = await signedIn();
    await advance(PAST_EXPIRY);
    idp.signer = newKey('two');
    expect(await person.code()).toBe('provider_unavailable');
    idp.keys = [...idp.keys, idp.signer.jwk];
    await advance(11);
    expect(await person.code()).toBe('allowed');
  });

  test('the lease of a process that has died runs out', async () => {
    const { idp, person, advance, gate, clock } = await signedIn({ entry: { keys: { timeout: 1 } } });
    await advance(PAST_EXPIRY);
    const store = new SessionStore(gate.store);
    const keys = keysOf(person.jar.get(COOKIE), { origin: APP });
    await store.lease(keys, (await store.load(keys)).row, clock() + 20);
    expect([await person.code(), idp.refreshes]).toEqual(['provider_unavailable', 0]);
    await advance(21);
    await expect.poll(() => person.code(), { timeout: 5000 }).toBe('allowed');
  });

  test('with no ID token in the reply, the newer access token has the last word', async () => {
    const { idp, person, advance } = await signedIn({}, { idClaims: { roles: ['admin'] } });
    idp.reply = { id_token: undefined, scope: undefined };
    await advance(PAST_EXPIRY);
    expect((await person.check()).headers).toMatchObject({
      'x-auth-roles': 'editor',
      'x-auth-scopes': 'openid profile email',
    });
  });
});

describe('a session ends', () => {
  test.each([
    ['the provider says no', (idp) => idp.endSessions()],
    ['the subject changes', (idp) => Object.assign(idp, { idClaims: { sub: 'u-2' } })],
    ['the new ID token is forged', (idp) => Object.assign(idp, { signer: newKey('one') })],
  ])('when, at a refresh, %s', async (_name, change) => {
    const { idp, person, advance, rows, logs } = await signedIn();
    change(idp);
    await advance(PAST_EXPIRY);
    expect([await person.code(), await rows()]).toEqual(['expired', []]);
    expect(String(logs)).not.toContain(idp.issued[0].refresh_token);
  });

  test('with its tokens, if there is no refresh token; signing out still tells the provider', async () => {
    const { idp, person, advance } = await signedIn({}, { reply: { refresh_token: undefined } });
    await advance(LIFETIME - 10);
    expect(await person.code()).toBe('allowed');
    await advance(11);
    expect(await person.code()).toBe('expired');
    expect((await person.open('/oidc/sign-out')).text).toContain('<button>');
    expect((await person.signOut()).headers.location).toContain(idp.issued[0].id_token);
  });

  test('at maxAge, also one that a reload has lowered', async () => {
    const { person, advance, reload } = await signedIn();
    await reload({ signIn: { origins: [APP], maxAge: 100 } });
    expect(await person.code()).toBe('allowed');
    await advance(101);
    expect(await person.code()).toBe('expired');
  });

  test('when its entry names another provider, which is not sent its refresh token', async () => {
    const { person, advance, reload } = await signedIn();
    const other = await codeFlowProvider();
    await reload({ oidc: { acme: other.entry } });
    await advance(PAST_EXPIRY);
    expect([await person.code(), other.calls('/token')]).toEqual(['expired', 0]);
  });

  const revoke = ({ gate }, selector) => gate.snapshot.revocations.revoke(selector, 'a test');
  const accessOf = ({ idp }) => payloadOf(idp.issued.at(-1).access_token);
  test.each([
    ['sign-out', ({ person }) => person.signOut()],
    ['back-channel logout of its sid', (site) => site.logOutByBackChannel({ sid: 's-1' })],
    ['back-channel logout of its subject', (site) => site.logOutByBackChannel({ sub: 'u-1' })],
    ['a revocation of its user', (site) => revoke(site, { kind: 'user', value: 'tester', before: site.clock() })],
    ['a revocation of its access token', (site) => revoke(site, { kind: 'jti', value: accessOf(site).jti })],
  ])('on every replica by %s, and no refresh brings it back', async (_name, end) => {
    const site = await signedIn();
    const { idp, person } = site;
    const there = { ...person.cookies(), at: await site.addReplica() };
    Object.assign(idp, { idClaims: { sid: undefined }, accessClaims: { sid: undefined } });
    await site.advance(PAST_EXPIRY);
    // Often enough to make its cache entry hot.
    for (let n = 0; n < 20; n++) expect(await person.code('/', there)).toBe('allowed');
    await end(site);
    await site.sync();
    expect(await person.code('/', there)).toBe('revoked');
    await site.advance(PAST_EXPIRY);
    expect([(await person.check('/', there)).status, idp.refreshes]).toEqual([401, 1]);
  });

  test('at its next refresh, if its opaque access token is revoked', async () => {
    const site = await signedIn({}, { reply: { access_token: 'opaque' } });
    await revoke(site, { kind: 'hash', value: digest('opaque') });
    await site.advance(PAST_EXPIRY);
    expect([await site.person.code(), site.idp.refreshes]).toEqual(['revoked', 0]);
  });

  test('by a sign-out that comes during a refresh', async () => {
    const { idp, person, advance, rows } = await signedIn();
    await advance(PAST_EXPIRY);
    idp.meanwhile = () => person.signOut();
    expect([await person.code(), await rows()]).toEqual(['revoked', []]);
  });
});

describe('signing out', () => {
  test('needs a POST from the same origin, and goes on to the provider', async () => {
    const { idp, person, rows } = await signedIn();
    const secret = person.jar.get(COOKIE);
    expect((await person.open('/oidc/sign-out')).text).toMatch(/tester.*<button>/s);
    for (const from of [{ origin: 'https://other.example.com' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }])
      expect((await person.signOut(from)).code).toBe('cross_site');
    expect(await person.code()).toBe('allowed');
    const { location } = (await person.signOut()).headers;
    expect(new URL(location).searchParams.get('id_token_hint')).toBe(idp.issued[0].id_token);
    expect((await person.visit(location)).text).toContain('You are signed out');
    expect([person.jar.has(COOKIE), await rows(), (await person.open('/oidc/session')).status]).toEqual([
      false,
      [],
      401,
    ]);
    expect(String(await rows('revocations'))).not.toContain(secret);
  });

  test("says so if the provider's own session cannot be ended", async () => {
    const { person } = await signInSite({}, ({ discovery }) => {
      discovery.end_session_endpoint = undefined;
    });
    await person.visit();
    expect((await person.signOut()).text).toContain('still be signed in at acme');
  });

  test('claims no success while the store is away, and a session that is not cached gets 503', async () => {
    const { person, gate, advance } = await signedIn();
    await advance(PAST_EXPIRY);
    const reads = vi.spyOn(gate.store, 'get').mockRejectedValue(new StoreError('away'));
    expect(await person.signOut()).toMatchObject({ status: 503, text: expect.stringContaining('not signed out') });
    expect(await person.code()).toBe('store_unavailable');
    reads.mockRestore();
    expect(await person.code()).toBe('allowed');
  });
});
