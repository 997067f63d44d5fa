import { sign, X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { digest } from '../../../../src/base/digest.ts';
import { verifyProof } from '../../../../src/gate/authn/proof/dpop.ts';
import { StoreError } from '../../../../src/store/store.ts';
import { newAuthority } from '../../../support/certificates.js';
import { openChecks, PROVIDER, token } from '../../../support/checks.js';
import { prover, thumbprintOf } from '../../../support/proofs.js';
import { encode, seconds, secretKey } from '../../../support/tokens.js';

const me = prover();
const thief = prover();
const URL_OF = 'https://app.example.com/files';
const bound = token({ typ: 'DPoP', cnf: { jkt: me.jkt, 'kc-jkt-type': 'DPoP' } });
const proven = (dpop, sent = bound) => ({ authorization: `DPoP ${sent}`, dpop });
const proof = (claims, header) => me.proof(bound, 'GET', URL_OF, claims, header);

describe('DPoP', () => {
  test.each(['ES256', 'ES512', 'RS256', 'PS256', 'EdDSA'])('a proof signed with %s works once', async (alg) => {
    const { code } = await openChecks();
    const client = prover(alg);
    const sent = token({ cnf: { jkt: client.jkt } });
    const headers = proven(client.proof(sent, 'GET', URL_OF), sent);
    const codes = await Promise.all([1, 2, 3].map(() => code(undefined, '/files?page=2', headers)));
    expect(codes.sort()).toEqual(['allowed', 'bad_proof', 'bad_proof']);
    // The key is known by now.
    const next = client.proof(sent, 'GET', URL_OF);
    const forged = next.replace(/[^.]+$/, headers.dpop.split('.')[2]);
    expect(await code(undefined, '/files', proven(forged, sent))).toBe('bad_proof');
    expect(await code(undefined, '/files', proven(next, sent))).toBe('allowed');
  });

  test('of a known key, only what its thumbprint covers is kept', async () => {
    const known = new Map();
    const request = { method: 'GET', scheme: 'https', host: 'app.example.com', uri: '/files' };
    const expected = { ...request, token: bound, key: me.jkt, now: seconds(), leeway: 30 };
    const result = await verifyProof(proof({}, { jwk: { ...me.jwk, n: [{}, {}], more: 1 } }), expected, known);
    expect([result.ok, ...[...known.values()].map(({ jwk }) => jwk)]).toEqual([true, me.jwk]);
  });

  test('a weak key is refused as such', async () => {
    const weak = prover('RS256', 1024);
    const sent = token({ cnf: { jkt: weak.jkt } });
    const { decision } = await (await openChecks()).check(
      undefined,
      '/files',
      proven(weak.proof(sent, 'GET', URL_OF), sent),
    );
    expect(decision.refusal.cause).toContain('1024-bit');
  });

  test('a certificate beside the bound key does not stand in for it', async () => {
    const jwk = { alg: 'ML-DSA-44', kty: 'AKP', pub: 'AAAA' };
    const sent = token({ cnf: { jkt: digest(JSON.stringify(jwk)) } });
    const { cert, key } = await (await newAuthority()).issue('thief');
    const x5c = [new X509Certificate(cert).raw.toString('base64')];
    const text = thief.proof(sent, 'GET', URL_OF, {}, { jwk: { ...jwk, x5c } }).replace(/\.[^.]+$/, '');
    const signature = sign('sha256', Buffer.from(text), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url');
    const { decision } = await (await openChecks()).check(undefined, '/files', proven(`${text}.${signature}`, sent));
    expect(decision.refusal?.cause).toContain('is malformed, or of an unknown type');
  });

  test("a key that is known from its own token proves nothing for another's", async () => {
    const { check, code } = await openChecks();
    const own = token({ cnf: { jkt: thief.jkt } });
    expect(await code(undefined, '/files', proven(thief.proof(own, 'GET', URL_OF), own))).toBe('allowed');
    const { decision } = await check(undefined, '/files', proven(thief.proof(bound, 'GET', URL_OF)));
    expect(decision.refusal.cause).toContain('another key');
  });

  test.each([
    ['is missing', () => undefined],
    ['was sent twice', () => `${proof()}, ${proof()}`],
    ['is not a well-formed', () => 'junk'],
    ['is not a well-formed', () => proof({}, { crit: ['x'] })],
    ['is over 8 KiB', () => proof({ pad: 'x'.repeat(9000) })],
    ['"typ"', () => proof({}, { typ: 'JWT' })],
    ['algorithm', () => `${encode({ typ: 'dpop+jwt', alg: 'none', jwk: me.jwk })}.${proof().split('.')[1]}.`],
    ['algorithm', () => secretKey('s'.repeat(32)).sign({}, { typ: 'dpop+jwt', jwk: me.jwk })],
    ['no "jwk"', () => proof({}, { jwk: undefined })],
    ['private key', () => proof({}, { jwk: me.key.privateKey.export({ format: 'jwk' }) })],
    ...['jti', 'htm', 'htu', 'iat', 'ath'].map((name) => [`lacks ${name}`, () => proof({ [name]: undefined })]),
    ['another key', () => thief.proof(bound, 'GET', URL_OF)],
    ['wrong signature', () => thief.proof(bound, 'GET', URL_OF, {}, { jwk: me.jwk })],
    ['does not fit ES384', () => proof({}, { alg: 'ES384' })],
    ['not for signatures', () => proof({}, { jwk: { ...me.jwk, use: 'enc' } })],
    ['not for signatures', () => proof({}, { jwk: { ...me.jwk, key_ops: ['encrypt'] } })],
    ['an algorithm that does not fit', () => proof({}, { jwk: { ...me.jwk, alg: 'RS256' } })],
    ['the method', () => proof({ htm: 'get' })],
    ['another path', () => proof({ htu: `${URL_OF}/` })],
    ['X-Forwarded-Proto', () => proof({ htu: 'http://app.example.com/files' })],
    ['host and port', () => proof({ htu: 'https://app.example.com:8443/files' })],
    ['no http or https URL', () => proof({ htu: 'https://x@app.example.com/files' })],
    ['another token', () => me.proof(token(), 'GET', URL_OF)],
    ['lives for a minute', () => proof({ iat: seconds() - 91 })],
    ['ahead', () => proof({ iat: seconds() + 40 })],
  ])('a proof that %s is refused, also once its token is cached', async (cause, make) => {
    const { check, code } = await openChecks();
    expect(await code(undefined, '/files', proven(proof()))).toBe('allowed');
    const { decision, challenge } = await check(undefined, '/files', proven(make()));
    expect(decision.refusal).toMatchObject({ code: 'bad_proof', cause: expect.stringContaining(cause) });
    expect(challenge).toMatch(/^DPoP realm="keepgate", error="invalid_dpop_proof", algs="[^"]*ES256/);
  });

  test.each([
    ['HTTPS://App.Example.com:443/files?other=1#x', '/files', 'app.example.com'],
    ['https://app.example.com/%66iles/a%2fb', '/files/a%2Fb', 'APP.example.com:443'],
    ['https://app.example.com', '/', 'app.example.com'],
    ['https://app.example.com/%C3%BC', '/\xc3\xbc', 'app.example.com'],
  ])('%s is the URL of %s at %s', async (htu, uri, host) => {
    const { code } = await openChecks();
    expect(await code(undefined, uri, { ...proven(proof({ htu, iat: seconds() - 80 })), host })).toBe('allowed');
  });

  test('the scheme and the binding must agree, and a public path gets no identity without a proof', async () => {
    const { check, code } = await openChecks({
      forwardAuth: { cookies: 'c' },
      rules: { docs: { path: '/docs', public: true } },
    });
    const plain = token();
    expect(await code(bound, '/files', { dpop: proof() })).toBe('wrong_token_type');
    expect(await code(undefined, '/files', { cookie: `c=${bound}`, dpop: proof() })).toBe('wrong_token_type');
    expect(await code(undefined, '/files', proven(me.proof(plain, 'GET', URL_OF), plain))).toBe('bad_proof');
    expect(await code(token({ typ: 'DPoP' }))).toBe('wrong_token_type');
    expect((await check(undefined, '/docs', proven())).headers['X-Auth-User']).toBe('');
  });

  test('a proof is refused if the store cannot say whether it was used', async () => {
    const { gate, code } = await openChecks();
    gate.store.swap = () => Promise.reject(new StoreError('it is full'));
    expect([await code(undefined, '/files', proven(proof())), await code(token())]).toEqual([
      'store_unavailable',
      'allowed',
    ]);
  });

  test('a used proof is remembered for as long as it could pass, and then forgotten', async () => {
    const { gate, code, advance } = await openChecks();
    const rows = async () => {
      let count = 0;
      for await (const page of gate.store.scan('proofs')) count += page.length;
      return count;
    };
    const headers = proven(proof({ iat: seconds() + 25 }));
    await code(undefined, '/files', headers);
    advance(110);
    expect([await code(undefined, '/files', headers), await rows()]).toEqual(['bad_proof', 1]);
    advance(60);
    expect([await code(undefined, '/files', headers), await rows()]).toEqual(['bad_proof', 0]);
  });
});

describe('a certificate-bound token', async () => {
  const authority = await newAuthority();
  const { cert } = await authority.issue('client');
  const { cert: other } = await authority.issue('other');
  const sent = token({ cnf: { 'x5t#S256': thumbprintOf(cert) } });
  const der = (pem) => new X509Certificate(pem).raw.toString('base64');
  const hash = (pem) => Buffer.from(thumbprintOf(pem), 'base64url').toString('hex');
  const FORMS = {
    "nginx's escaped PEM": encodeURIComponent,
    'base64 DER': der,
    "Traefik's chain": (pem) => `${der(pem)},${der(authority.cert)}`,
    'RFC 9440': (pem) => `:${der(pem)}:`,
    "Envoy's hash": (pem) =>
      `By=spiffe://example.com/a;Hash=${hash(pem)};Subject="CN=a, b;Hash=${hash(cert)}";DNS=a;DNS=b`,
    "Envoy's certificate": (pem) => `Cert="${encodeURIComponent(pem)}"`,
  };
  const open = () => openChecks({ forwardAuth: { clientCertificateHeader: 'X-Client-Cert' } });

  test.each(Object.entries(FORMS))('passes with its certificate as %s, and with no other', async (_name, write) => {
    const { code } = await open();
    const values = [write(cert), write(other), `${write(cert)}, ${write(other)}`, `${write(other)}, ${write(cert)}`];
    const codes = [];
    for (const value of values) codes.push(await code(sent, '/', { 'x-client-cert': value }));
    expect(codes).toEqual(['allowed', 'bad_proof', 'bad_proof', 'bad_proof']);
  });

  test.each([
    undefined,
    '',
    'junk',
    '%',
    `Hash=${hash(cert)},Hash=${hash(other)}`,
    `Hash=${hash(cert)};Hash=${hash(other)}`,
  ])('is refused with the header %s', async (value) => {
    const { code, challenge } = await (await open()).check(sent, '/', { 'x-client-cert': value });
    expect([code, challenge]).toEqual(['bad_proof', 'Bearer realm="keepgate", error="invalid_token"']);
  });

  test('is refused where no header is named, and needs both proofs if it is bound twice', async () => {
    const header = { 'x-client-cert': der(cert) };
    expect(await (await openChecks()).code(sent, '/', header)).toBe('wrong_token_type');
    const { code } = await open();
    const twice = token({ cnf: { 'x5t#S256': thumbprintOf(cert), jkt: me.jkt } });
    const dpop = () => proven(me.proof(twice, 'GET', URL_OF), twice);
    expect([
      await code(twice, '/files', header),
      await code(undefined, '/files', dpop()),
      await code(undefined, '/files', { ...dpop(), ...header }),
    ]).toEqual(['wrong_token_type', 'bad_proof', 'allowed']);
  });
});

test.each([
  ['a provider', { jwt: { a: { ...PROVIDER, requireProof: true } } }, 'proof_required'],
  ['a rule', { rules: { files: { path: '/files', requireProof: true } } }, 'allowed'],
])('requireProof on %s', async (_name, config, elsewhere) => {
  const { check, code } = await openChecks(config);
  expect(await check(token(), '/files')).toMatchObject({
    status: 401,
    code: 'proof_required',
    challenge: expect.stringContaining(', DPoP realm='),
  });
  expect([await code(undefined, '/files', proven(proof())), await code(token(), '/other')]).toEqual([
    'allowed',
    elsewhere,
  ]);
});
