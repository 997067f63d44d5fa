import { createHash, X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { KeepgateError } from '../../src/library/index.ts';
import { newAuthority } from '../support/certificates.js';
import { scratch } from '../support/cleanup.js';
import { seconds, USER } from '../support/tokens.js';
import { open, RULES, request, token, trusting } from './support.js';

describe('a result', () => {
  test("is the app's own to change, however its token is cached", async () => {
    const { gate } = await open(trusting({ rules: RULES }));
    const [sent, alike] = [token({ roles: ['editor'] }), token({ roles: ['editor'] })];
    for (let n = 0; n < 40; n++) {
      const { identity } = await gate.check(request(sent));
      expect(identity.roles).toEqual(['editor']);
      Reflect.set(identity.roles, 1, 'admin');
    }
    for (const one of [sent, alike, alike]) expect((await gate.check(request(one, '/api/admin'))).status).toBe(403);
  });

  test('names the caller, and holds the headers that a proxy would add', async () => {
    const { gate } = await open(trusting({ forwardAuth: { headers: { 'X-Team': 'team' } } }));
    const result = await gate.check(request(token({ roles: ['editor'], azp: 'web', team: 'blue' })));
    expect(result).toMatchObject({ allowed: true, status: 200, error: undefined, body: undefined });
    expect(result.identity).toEqual({
      user: USER,
      subject: USER,
      email: '',
      scopes: ['$DATA'],
      roles: ['editor'],
      client: 'web',
      provider: 'jwt/acme',
    });
    expect(Object.fromEntries(result.headers)).toMatchObject({ 'x-auth-user': USER, 'x-team': 'blue' });
    expect([...result.headers.keys()].filter((name) => !name.startsWith('x-'))).toEqual([]);
  });

  test.each([
    ['no token', undefined, '/api/things', 401, 'missing_token'],
    ['an old token', token({ exp: seconds() - 900 }), '/api/things', 401, 'expired'],
    ['no role', token(), '/api/admin/users', 403, 'forbidden'],
    ['an escaped path', token(), '/api/%61dmin', 403, 'forbidden'],
    ['a hidden dot segment', undefined, '/api/health/..%2Fadmin', 403, 'ambiguous_path'],
  ])('for %s makes a whole reply, and has no identity', async (_name, sent, path, status, error) => {
    const { gate } = await open(trusting({ rules: RULES }));
    const result = await gate.check(request(sent, path));
    expect(result).toMatchObject({ allowed: false, status, error, identity: undefined });
    const reply = new Response(result.body, result);
    expect([reply.status, reply.headers.get('x-auth-error')]).toEqual([status, error]);
    expect(await reply.json()).toMatchObject({ status, error });
    expect(reply.headers.has('content-length')).toBe(false);
  });

  test('on a public path has no identity without a good token', async () => {
    const { gate } = await open(trusting({ rules: RULES }));
    const result = await gate.check(request('junk', '/api/health'));
    expect(result).toMatchObject({ allowed: true, identity: undefined });
    expect(result.headers.get('x-auth-user')).toBe('');
  });

  test('can be changed by the app, and the next one is as before', async () => {
    const { gate } = await open(trusting({ rules: { ...RULES, write: { path: '/write', scopes: 'write' } } }));
    const sent = token();
    const first = await gate.check(request(sent));
    first.identity.roles.push('admin');
    first.identity.scopes.push('write');
    first.identity.user = 'another';
    first.headers.set('x-auth-user', 'another');
    (await gate.check(request())).headers.delete('www-authenticate');

    expect((await gate.check(request(sent, '/api/admin'))).error).toBe('forbidden');
    expect((await gate.check(request(token(), '/write'))).error).toBe('insufficient_scope');
    const next = await gate.check(request(sent));
    expect([next.identity.user, next.headers.get('x-auth-user')]).toEqual([USER, USER]);
    expect((await gate.check(request())).headers.has('www-authenticate')).toBe(true);
  });

  test('in report mode allows, and says what it would have refused', async () => {
    const { gate } = await open(trusting({ rules: RULES, forwardAuth: { mode: 'report' } }));
    const anonymous = await gate.check(request());
    expect(anonymous).toMatchObject({ allowed: true, status: 200, error: undefined, identity: undefined });
    expect(anonymous.headers.get('x-auth-would-refuse')).toBe('missing_token');
    const known = await gate.check(request(token(), '/api/admin'));
    expect([known.identity.user, known.headers.get('x-auth-would-refuse')]).toEqual([USER, 'forbidden']);
  });
});

describe('the request', () => {
  test("is judged by its own URL and method, whatever a proxy's headers say", async () => {
    const rules = { ...RULES, host: { host: 'app.example.com', methods: 'DELETE', roles: 'admin' } };
    const { gate } = await open(trusting({ rules }));
    const headers = { 'x-forwarded-uri': '/api/health', 'x-forwarded-method': 'GET', 'x-forwarded-host': 'other' };
    expect((await gate.check(request(token(), '/x', { method: 'DELETE', headers }))).error).toBe('forbidden');
    expect((await gate.check(request(token(), '/x?require=more', { headers }))).allowed).toBe(true);
  });

  test('keeps its body', async () => {
    const { gate } = await open(trusting());
    const sent = request(token(), '/x', { method: 'POST', body: 'text' });
    await gate.check(sent);
    expect(await sent.text()).toBe('text');
  });

  test('with two tokens is refused', async () => {
    const { gate } = await open(trusting());
    const sent = request(token());
    sent.headers.append('authorization', `Bearer ${token()}`);
    expect((await gate.check(sent)).error).toBe('malformed_token');
  });

  test('may carry its token in a cookie, from its own site alone', async () => {
    const { gate } = await open(trusting({ forwardAuth: { cookies: 'jwt' } }));
    const from = (origin) =>
      request(undefined, '/x', { method: 'POST', headers: { cookie: `jwt=${token()}`, origin } });
    expect((await gate.check(from('http://app.example.com'))).allowed).toBe(true);
    expect((await gate.check(from('http://other.example.com'))).error).toBe('cross_site');
  });
});

describe("a proxy's word counts only from a trusted proxy", () => {
  const ADDRESSES = ['127.0.0.1', '::ffff:127.0.0.1', '192.0.2.1', undefined];
  const errors = (gate, sent) =>
    Promise.all(ADDRESSES.map(async (address) => (await gate.check(sent, { address })).error));

  test('for the client certificate', async () => {
    const { gate } = await open(trusting({ forwardAuth: { clientCertificateHeader: 'X-Cert' } }));
    const { raw } = new X509Certificate((await newAuthority()).cert);
    const sent = token({ cnf: { 'x5t#S256': createHash('sha256').update(raw).digest('base64url') } });
    const headers = { 'x-cert': raw.toString('base64') };
    expect(await errors(gate, request(sent, '/x', { headers }))).toEqual([
      undefined,
      undefined,
      'bad_proof',
      'bad_proof',
    ]);
  });

  test('for the scheme', async () => {
    const { gate } = await open(trusting({ forwardAuth: { cookies: 'jwt' } }));
    const headers = { cookie: `jwt=${token()}`, origin: 'http://app.example.com', 'x-forwarded-proto': 'http' };
    const overTls = new Request('https://app.example.com/x', { method: 'POST', headers });
    expect(await errors(gate, overTls)).toEqual([undefined, undefined, 'cross_site', 'cross_site']);
  });
});

describe('a limit by address', () => {
  const config = trusting({ rateLimits: { one: { per: 'ip', limit: 1, window: 600 } } });

  test('counts each caller apart, and believes X-Forwarded-For from a trusted proxy alone', async () => {
    const { gate } = await open(config);
    const status = async (address, forwarded) =>
      (await gate.check(request(token(), '/x', { headers: { 'x-forwarded-for': forwarded } }), { address })).status;
    expect(await status('192.0.2.1', '192.0.2.7')).toBe(200);
    expect(await status('192.0.2.1', '192.0.2.8')).toBe(429);
    expect(await status('127.0.0.1', '192.0.2.1')).toBe(429);
    expect(await status('127.0.0.1', '192.0.2.2')).toBe(200);
  });

  test('counts callers with no address as one, and warns of that once', async () => {
    const { gate, logs } = await open(config);
    await gate.check(request(token()));
    const result = await gate.check(request(token()));
    expect([result.error, result.headers.has('retry-after')]).toEqual(['rate_limited', true]);
    expect(logs.filter(({ level, msg }) => level === 'warn' && msg.includes('{ address }'))).toHaveLength(1);
  });
});

test.each([
  ['nothing', []],
  ['a token', ['Bearer x']],
  ["a framework's wrapper of Node's request", [{ url: '/x', method: 'GET', headers: {} }]],
  ['an address that is no text', [request(), { address: { address: '192.0.2.1' } }]],
  ['an address in place of the options', [request(), '192.0.2.1']],
])('check rejects %s', async (_name, args) => {
  const { gate } = await open(trusting());
  await expect(gate.check(...args)).rejects.toMatchObject({ name: 'KeepgateError', code: 'bad_argument' });
});

test('two gates share a store, and one goes on when the other closes', async () => {
  const config = trusting({ store: { path: scratch() } });
  const first = await open(config);
  const second = await open(config);
  await first.gate.close();
  const third = await open(config);
  for (const { gate } of [second, third]) expect((await gate.check(request(token()))).allowed).toBe(true);
});

test('close lets a check under way end, and later ones reject', async () => {
  const { gate } = await open(trusting());
  const underWay = gate.check(request(token()));
  await Promise.all([gate.close(), gate.close()]);
  expect((await underWay).allowed).toBe(true);
  const error = await gate.check(request(token())).catch((thrown) => thrown);
  expect([error instanceof KeepgateError, error.code]).toEqual([true, 'gate_closed']);
});
