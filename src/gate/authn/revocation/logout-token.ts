// OpenID Connect Back-Channel Logout 1.0, section 2.6.
import { asArray, asString, isObject } from '../../../base/json.js';
import { quote } from '../../../base/text.js';
import { type Refusal, refusal } from '../../refusal.js';
import { checkTime } from '../claim-checks.js';
import { type Jws, parseSignedToken } from '../parse-token.js';
import type { Provider } from '../provider.js';
import { checkSignature } from '../signature.js';
import { LOGOUT_EVENT } from '../token-type.js';
import type { ValidationContext } from '../validate-token.js';
import type { Selector } from './record.js';

/** The first edition of the specification asked for no `exp`, and Hydra writes none. */
const SECONDS_WITHOUT_EXP = 120;

function checkForm({ header: { typ = 'JWT' }, claims }: Jws): Refusal | undefined {
  const wrongType = (cause: string): Refusal => refusal('type', 'wrong_token_type', cause);
  if (!/^(application\/)?(logout\+)?jwt$/i.test(asString(typ) ?? ''))
    return wrongType('its header\'s "typ" is not logout+jwt');
  if (!isObject(claims.events) || !isObject(claims.events[LOGOUT_EVENT]))
    return wrongType('it has no back-channel logout event');
  if (claims.nonce !== undefined) return wrongType('it has a "nonce", which a logout token must not');
  const missing = ['iss', 'aud', 'iat', 'jti'].filter((name) => claims[name] === undefined);
  if (!asString(claims.sid) && !asString(claims.sub)) missing.push('sid or sub');
  return missing.length > 0 ? refusal('required claims', 'missing_claim', `it lacks ${missing.join(', ')}`) : undefined;
}

async function checkWith(token: Jws, provider: Provider, context: ValidationContext): Promise<Refusal | undefined> {
  const { clock, limits } = context;
  const key = await checkSignature(token, provider, context);
  if (!key.ok) return key;
  const { clients, clientId } = provider.config;
  const ours = [...clients, ...asArray(clientId)].filter((client) => client !== '*');
  if (!asArray(token.claims.aud).some((one) => ours.includes(one as string))) {
    return refusal(
      'audience',
      'wrong_audience',
      `its "aud", ${quote(token.claims.aud)}, is none of the clients of ${provider.id}; list it in "clientIds"`,
    );
  }
  const { iat } = token.claims;
  const claims = { exp: (typeof iat === 'number' ? iat : 0) + SECONDS_WITHOUT_EXP, ...token.claims };
  return checkTime({ claims, now: clock(), limits: { leeway: limits.leeway }, allowExpired: false });
}

/**
 * Cut-offs are the token's own `iat`: that is on the provider's clock, and a replay then ends nothing more.
 * A session has one too, since Keycloak goes on using its id for offline access.
 */
function selectorsOf({ claims }: Jws): Selector[] {
  const scope = { issuer: claims.iss as string, before: claims.iat as number };
  const sid = asString(claims.sid);
  const sub = asString(claims.sub);
  if (!sid) return [{ kind: 'sub', value: sub as string, ...scope }];
  const session: Selector = { kind: 'sid', value: sid, ...scope };
  // Some providers put no sid into access tokens. Such a token may be of this session, so it ends too.
  return sub ? [session, { kind: 'sidless', value: sub, ...scope }] : [session];
}

/** What a logout token ends, or why it is not valid. `provider` is the one whose issuer it names. */
export type Logout = { provider?: string } & ({ selectors: Selector[]; refusal?: undefined } | { refusal: Refusal });

export async function readLogoutToken(text: string, context: ValidationContext): Promise<Logout> {
  const parsed = parseSignedToken(text);
  if (!parsed.ok) return { refusal: parsed };
  const token = parsed.value;
  const claiming = context.directory.claiming(asString(token.claims.iss) ?? '');
  const malformed = checkForm(token);
  if (malformed) return { provider: claiming[0]?.id, refusal: malformed };
  let failed: Logout | undefined;
  for (const provider of claiming) {
    const next = await checkWith(token, provider, context);
    if (!next) return { provider: provider.id, selectors: selectorsOf(token) };
    if (!failed || next.step !== 'signature') failed = { provider: provider.id, refusal: next };
  }
  const cause = `no provider has the issuer ${quote(token.claims.iss)}`;
  return failed ?? { refusal: refusal('provider', 'unknown_issuer', cause) };
}
