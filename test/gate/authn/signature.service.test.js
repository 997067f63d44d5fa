import { describe, expect, test } from 'vitest';
import { LOGOUT_EVENT } from '../../../src/gate/authn/token-type.ts';
import { createGate } from '../../../src/library/index.ts';
import { signInSite } from '../../sign-in/support.js';
import { later } from '../../support/cleanup.js';
import { startKeepgate, write } from '../../support/keepgate.js';
import { form } from '../../support/net.js';
import { failing, fakeProvider } from '../../support/provider.js';
import { newKey, seconds } from '../../support/tokens.js';

const OTHER_KEY = newKey('two');

describe("a provider whose discovery document names another's issuer", () => {
  async function site({ staff: ours, other: theirs, given, intercept, waitReady } = {}) {
    const staff = await fakeProvider({ intercept });
    const other = await fakeProvider({ key: OTHER_KEY, issuer: staff.issuer, ...given?.(staff) });
    const jwt = {
      other: { providerUrl: other.url, clientIds: 'web', ...theirs?.(staff) },
      staff: { providerUrl: staff.url, clientIds: 'web', ...ours?.(staff) },
    };
    const gate = await startKeepgate({ jwt }, { waitReady });
    const outcome = async (token) => {
      const { code, headers } = await gate.auth(token);
      return code ?? headers['x-auth-provider'];
    };
    return { staff, other, jwt, gate, outcome };
  }
  const WEB = { azp: 'web' };

  test.each([
    ['whose URL it is', {}],
    [
      'whose iss it is',
      { staff: ({ url, issuer }) => ({ providerUrl: undefined, jwksUrl: `${url}/keys`, iss: issuer }) },
    ],
    ["though it lists that one's key too", { given: ({ key }) => ({ keys: [OTHER_KEY.jwk, key.jwk] }) }],
  ])('cannot sign for the one %s', async (_name, settings) => {
    const { staff, other, gate, outcome } = await site(settings);
    expect(await outcome(other.token(WEB))).toBe('unknown_issuer');
    expect(gate.logs.at(-1).cause).toMatch(/jwt\/other .* jwt\/staff/);
    expect((await gate.auth(staff.token(WEB))).status).toBe(200);
  });

  test('nor while that one is down', async () => {
    const { other, outcome } = await site({ intercept: failing, waitReady: false });
    await expect.poll(() => other.calls('/keys')).toBe(1);
    expect([await outcome(other.token(WEB)), await outcome(other.token(WEB))]).toEqual([
      'provider_unavailable',
      'provider_unavailable',
    ]);
  });

  test("cannot log that one's users out", async () => {
    const { staff, other, gate, outcome } = await site();
    const held = staff.token({ ...WEB, sid: 's1', iat: seconds() - 5 });
    const claims = { aud: 'web', sid: 's1', jti: 'j1', events: { [LOGOUT_EVENT]: {} } };
    const logOut = async (by) =>
      (await gate.send('/oidc/backchannel-logout', form({ logout_token: by.token(claims) }))).status;
    expect([await logOut(other), await outcome(held)]).toEqual([400, 'jwt/staff']);
    expect([await logOut(staff), await outcome(held)]).toEqual([200, 'revoked']);
  });

  test('a cached token ends with the reload that takes its claim away, and the library agrees', async () => {
    const { other, jwt, gate, outcome } = await site({ staff: () => ({ active: false }) });
    const token = other.token(WEB);
    expect([await outcome(token), await outcome(token)]).toEqual(['jwt/other', 'jwt/other']);
    write(gate.folder, { 'a.json': { jwt: { ...jwt, staff: { ...jwt.staff, active: true } } } });
    await gate.reload();
    expect(await outcome(token)).toBe('unknown_issuer');
    const library = await createGate({ config: gate.folder });
    later(() => library.close());
    const request = new Request('http://app.example.com/x', { headers: { authorization: `Bearer ${token}` } });
    expect(await library.check(request)).toMatchObject({ status: 401, error: 'unknown_issuer' });
  });

  test('cannot sign anyone in', async () => {
    const staff = await fakeProvider();
    const jwt = { staff: { providerUrl: staff.url, aud: 'api' } };
    const { person, logs } = await signInSite({ jwt }, (idp) => void Object.assign(idp, { issuer: staff.issuer }));
    await person.visit('/oidc/sign-in');
    expect(await person.code()).toBe('missing_token');
    expect(String(logs)).toContain('the discovery document of oidc/acme names the issuer of jwt/staff');
  });

  test('passes tokens if it is the same provider under a second host name', async () => {
    const given = ({ key, keys }) => ({ key, keys });
    const { staff, outcome } = await site({ given, staff: () => ({ algorithm: 'PS512' }) });
    expect(await outcome(staff.token(WEB))).toBe('jwt/other');
  });

  test('passes its own if the config gives it that issuer', async () => {
    const { other, outcome } = await site({ other: ({ issuer }) => ({ iss: issuer }) });
    expect(await outcome(other.token(WEB))).toBe('jwt/other');
  });
});
