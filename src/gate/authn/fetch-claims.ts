// Completes a credential that has passed every check that its own claims allow. Loaded only if a provider asks for it.
import { CallError } from '../../base/errors.js';
import { asArray, asString, type JsonObject } from '../../base/json.js';
import { quote } from '../../base/text.js';
import type { Rule } from '../authz/rule.js';
import { type Refusal, refusal } from '../refusal.js';
import { checkBoundClaims, checkRequiredClaims, checkTime } from './claim-checks.js';
import { asksGraph, userinfoMayGive } from './claim-sources.js';
import { claimAt, clientOf, emailCounts, rolesOf } from './claims.js';
import { parseSignedToken } from './parse-token.js';
import type { Provider } from './provider.js';
import { checkSignature, unavailable } from './signature.js';
import { resolveName } from './user-name.js';
import type { Fetched, Valid, Validation, ValidationContext } from './validate-token.js';
import type { Forwarded } from './verified-token.js';

const GUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const EMAIL_FLAGS = ['email_verified', 'xms_edov'];
/** Room for the 200 groups that Entra puts into a token itself. */
const MAX_LIST_BYTES = 7500;

/** OpenID Connect Core, section 5.3.2. */
async function signedClaims(text: string, valid: Valid, context: ValidationContext): Promise<JsonObject> {
  const fails = (cause: string): CallError => new CallError(`its signed reply is refused: ${cause}`);
  const parsed = parseSignedToken(text);
  if (!parsed.ok) throw fails(parsed.cause);
  const { provider, claims: own, session } = valid;
  const { claims } = parsed.value;
  const key = await checkSignature(parsed.value, provider, context);
  if (!key.ok) throw fails(key.cause);
  if (claims.iss !== undefined && !context.directory.claiming(claims.iss as string).includes(provider))
    throw fails(`it names the issuer ${quote(claims.iss)}`);
  const client = session ? provider.config.clientId : clientOf(own);
  if (claims.aud !== undefined && client !== undefined && !asArray(claims.aud).includes(client))
    throw fails(`it is for the client ${quote(claims.aud)}`);
  const late = checkTime({
    claims,
    allowExpired: false,
    now: context.clock(),
    limits: { leeway: context.limits.leeway },
  });
  if (late) throw fails(late.cause);
  return claims;
}

/** An address and the flags that vouch for it must be of one source, or agree. */
function mixesAddresses(name: string, reply: JsonObject, { claims: own, provider }: Valid): boolean {
  if (EMAIL_FLAGS.includes(name)) return (own.email ?? reply.email) !== reply.email;
  return name === 'email' && EMAIL_FLAGS.some((flag) => flag in own) && !emailCounts(reply, provider.config);
}

async function fromUserinfo(valid: Valid, context: ValidationContext): Promise<Fetched> {
  const { provider, claims: own, parsed, session } = valid;
  const token = session ? session.accessToken : parsed.text;
  if (!token) throw new CallError('the session has no access token to ask with');
  const userinfo = await provider.userinfo?.();
  if (!userinfo) throw new CallError('the provider cannot be called');
  const { value, until } = await userinfo.ask(token, String(own.sub), async (reply) => {
    const claims = typeof reply === 'string' ? await signedClaims(reply, valid, context) : reply;
    if (claims.sub === own.sub) return claims;
    throw new CallError(`its "sub" is ${quote(claims.sub)}, not ${quote(own.sub)}`);
  });
  const isTaken = (name: string): boolean =>
    userinfoMayGive(name, own, provider.config) && !mixesAddresses(name, value, valid);
  const claims = Object.fromEntries(Object.entries(value).filter(([name]) => isTaken(name)));
  return { source: 'userinfo', claims, until };
}

/** By the token's `oid` and `tid` alone. The URL in its `_claim_sources` is never read. */
async function fromGraph({ provider, claims, session }: Valid): Promise<Fetched> {
  const [tenant = '', id = ''] = [asString(claims.tid), asString(claims.oid)];
  if (!GUID.test(tenant) || !GUID.test(id))
    throw new CallError('the token needs the ids "oid" and "tid", for which a sign-in must ask for the scope profile');
  const graph = await provider.graph?.();
  if (!graph) throw new CallError('the provider cannot be called');
  const isApp = !session && (claims.idtyp === undefined ? claims.scp === undefined : claims.idtyp === 'app');
  const { value, until } = await graph.groupsOf({ tenant, id, kind: isApp ? 'servicePrincipals' : 'users' });
  return { source: 'Microsoft Graph', claims: { groups: value }, until };
}

function refusalFor(error: unknown, source: Fetched['source'], provider: Provider): Refusal {
  if (!(error instanceof CallError)) throw error;
  const cause = `${source}: ${error.message}`;
  if (source === 'userinfo' && error.status === 401) return refusal('fetched claims', 'inactive_token', cause);
  const failed = unavailable('fetched claims', provider, cause);
  return error.retryAfter ? { ...failed, retryAfter: error.retryAfter } : failed;
}

/** Fetches what the credential lacks, and makes the checks that waited for it. */
export async function completeClaims(partial: Valid, context: ValidationContext): Promise<Validation> {
  const { provider, parsed, session, introspectedUntil } = partial;
  const { config } = provider;
  const fetched: Fetched[] = [];
  let source: Fetched['source'] = 'userinfo';
  try {
    if (config.userinfo) fetched.push(await fromUserinfo(partial, context));
    source = 'Microsoft Graph';
    if (asksGraph(partial.claims, config)) fetched.push(await fromGraph(partial));
  } catch (error) {
    return { ...partial, refusal: refusalFor(error, source, provider) };
  }
  const claims = { ...partial.claims, ...fetched[0]?.claims, ...fetched[1]?.claims };
  const whole = { ...partial, claims, fetched, isPartial: false };
  const header = parsed.form === 'jws' ? parsed.header : undefined;
  const failed = (session ? undefined : checkRequiredClaims({ header, claims, provider })) ?? checkBoundClaims(whole);
  const name = failed ?? resolveName(claims, config, introspectedUntil !== undefined);
  return name.ok ? { ...whole, user: name.value } : { ...whole, refusal: name };
}

function valuesNamedBy(rules: Rule[], { config }: Provider): Set<unknown> {
  const inRules = rules.flatMap(({ settings: { roles = [], claims = {}, condition = '' } }) => [
    ...roles,
    ...Object.values(claims).flat(),
    ...condition.split(/["']/),
  ]);
  return new Set([...inRules, ...Object.values(config.boundClaims ?? {}).flat(), ...(config.forwardGroups ?? [])]);
}

/** Rules see a fetched list whole. One too long for a proxy's headers goes to the app as those items that the config names. */
export function forwardedOf(own: JsonObject, { provider }: Valid, rules: Rule[]): Forwarded {
  const shortened = <T>(list: T[]): T[] => {
    if (Buffer.byteLength(list.join()) <= MAX_LIST_BYTES) return list;
    const named = valuesNamedBy(rules, provider);
    return list.filter((item) => named.has(item));
  };
  const ownRoles = rolesOf(own, provider.config);
  return {
    roles: (all) => [...ownRoles, ...shortened(all.filter((role) => !ownRoles.includes(role)))],
    claim: (name, value) => (Array.isArray(value) && claimAt(own, name) === undefined ? shortened(value) : value),
  };
}
