import { duration } from '../base/clock.js';
import { toDominoName } from '../base/dn.js';
import { asArray, asString, isObject } from '../base/json.js';
import { quote } from '../base/text.js';
import { isHmac } from '../keys/algorithms.js';
import { entraAudiences, parseEntraIssuer } from '../providers/entra.js';
import { missingClaims } from '../tokens/checks.js';
import { clientOf, firstPresent } from '../tokens/claims.js';
import type { Code } from '../tokens/refusal.js';
import { findName } from '../tokens/user-name.js';
import type { Fix } from './explanation.js';
import { changing, inOtherCase, isKeycloak } from './fix.js';
import type { TokenCase } from './steps.js';

const KEYCLOAK_MAPPER =
  'It is best to add an Audience mapper for "Domino" to the client in Keycloak (Client scopes, the dedicated scope, Add mapper).';
const SMALL_SKEW = 300;

function algorithm({ provider, header, snapshot }: TokenCase): Fix {
  const alg = String(header?.alg);
  if (alg.toLowerCase() === 'none') return { advice: 'The token is not signed. No setting lets such a token pass.' };
  if (isHmac(alg) && !provider.config.secret) {
    return {
      advice: `The token is signed with a shared secret, and ${provider.id} has public keys. Have the provider sign with RS256 or ES256.`,
    };
  }
  if (
    !provider.config.algorithms.includes(alg) &&
    provider.keys(snapshot.clock()).some((key) => key.algorithms.includes(alg))
  ) {
    const effect = `Tokens that the provider's keys sign with ${alg} pass too.`;
    return changing(
      provider,
      { algorithm: [...provider.config.algorithms, alg] },
      `${provider.id} does not list ${alg}.`,
      effect,
    );
  }
  return {
    advice: `No key of ${provider.id} is for ${quote(alg, 40)}. Check that the key or secret is the issuer's present one, and what "algorithm" says.`,
  };
}

function unknownKey({ provider: { id, remote } }: TokenCase): Fix {
  if (!remote)
    return {
      advice: `The token names another key than that of ${id}. If the issuer has a new key, replace the key and its "kid".`,
    };
  if (remote.error)
    return { advice: `The key may be new, but the keys of ${id} cannot be fetched now: ${remote.error}` };
  const skipped = remote.skipped.length > 0 ? ` Some of its keys were skipped: ${remote.skipped.join('; ')}.` : '';
  return {
    advice: `${id} does not publish this key: it was withdrawn, or the token is from another installation with the same issuer name. Get a new token.${skipped}`,
  };
}

function wrongType({ claims }: TokenCase): Fix {
  if (!isObject(claims.cnf))
    return { advice: 'Send an access token: the "access_token" in the reply of the provider.' };
  return {
    advice:
      'The token is bound to a key (DPoP or mutual TLS), and keepgate checks no proof of that key. Have the client ask for a plain bearer token.',
  };
}

/** For tokens whose audience says little: the client must say it instead. */
function byClient({ provider, claims }: TokenCase, keys: object, advice: string): Fix {
  const client = clientOf(claims);
  if (!client) return { advice };
  const clientIds = [...new Set([...provider.config.clientIds, client])];
  const others =
    provider.config.clients.length > 0 ? '' : ' Tokens of other clients are then refused until you list them.';
  return changing(
    provider,
    { ...keys, clientIds },
    `${advice} Failing that, trust its client:`,
    `Every access token of the client ${quote(client)} passes, whatever API it was meant for.${others}`,
  );
}

function missingClaim(about: TokenCase): Fix {
  const { provider, claims } = about;
  const missing = missingClaims(about);
  const requiredClaims = provider.config.requiredClaims.filter((name) => !missing.includes(name));
  if (missing.includes('scope') && claims.roles !== undefined && 'tid' in claims) {
    const effect =
      "Apps pass with no user behind them, and their app roles count as scopes. So do a user's roles, in a token without scp.";
    return changing(
      provider,
      { scopeClaim: ['scp', 'roles'] },
      'This is an app-only token: it has "roles" and no "scp".',
      effect,
    );
  }
  if (missing.includes('scope') && 'tid' in claims) {
    return {
      advice:
        'This is an app-only token with no roles. Give the client an app role of your API, and grant admin consent for it.',
    };
  }
  if (missing.includes('aud') && provider.remote) {
    const mapper = isKeycloak(claims) ? ` ${KEYCLOAK_MAPPER}` : '';
    return byClient(about, { requiredClaims }, `The token has no audience.${mapper}`);
  }
  const forEver = missing.includes('exp') ? ' A token without exp passes for ever, unless it is revoked.' : '';
  const advice = `Have the issuer add ${missing.join(' and ')}. If it cannot, stop requiring that:`;
  return changing(
    provider,
    { requiredClaims },
    advice,
    `Tokens of ${provider.id} pass without ${missing.join(' or ')}.${forEver}`,
  );
}

function skew(seconds: number, advice: string): Fix {
  if (seconds > SMALL_SKEW) return { advice };
  const leeway = Math.ceil((seconds + 30) / 30) * 30;
  return {
    advice: `${advice} If the clocks cannot be mended:`,
    config: { leeway },
    effect: `Every token passes from ${leeway} s before its start until ${leeway} s after it expires.`,
  };
}

function expired({ claims, snapshot }: TokenCase): Fix {
  const late = snapshot.clock() - Number(claims.exp);
  return skew(
    late,
    `The token expired ${duration(late)} ago: get a new one. If a new one fails too, there is clock skew between this machine and the provider: run NTP on both.`,
  );
}

function notYetValid({ claims, snapshot }: TokenCase): Fix {
  const starts = Math.max(Number(claims.nbf ?? 0), Number(claims.iat ?? 0));
  if (starts > 1e12)
    return { advice: 'The token counts time in milliseconds, and a JWT counts in seconds. Mend the issuer.' };
  const early = starts - snapshot.clock();
  return skew(
    early,
    `The token starts in ${duration(early)}. That is usually clock skew between this machine and the provider: run NTP on both.`,
  );
}

function tooLong({ claims, snapshot }: TokenCase): Fix {
  if (claims.exp === undefined)
    return { advice: 'The token never expires, and maxJwtDuration allows no such token. Have the issuer set "exp".' };
  const maxJwtDuration = Math.ceil(Number(claims.exp) - Number(claims.iat ?? snapshot.clock()));
  const effect = `Tokens of every provider may live for ${duration(maxJwtDuration)}, and so may a stolen one.`;
  return {
    advice: 'Shorten the lifetime of access tokens at the provider, or raise the limit:',
    config: { maxJwtDuration },
    effect,
  };
}

function audience(about: TokenCase): Fix {
  const { provider, claims } = about;
  const { audiences } = provider.config;
  const found = asArray(claims.aud).flatMap((one) => asString(one) ?? []);
  const own = found.find((one) => one !== 'account');
  if (found.length === 0)
    return { advice: 'The token\'s "aud" names no one. Have the issuer write a text, or an array of texts.' };
  if (!own)
    return byClient(
      about,
      { aud: [...audiences, 'account'] },
      `Keycloak's default audience, "account", is given to every client and names no API. ${KEYCLOAK_MAPPER}`,
    );
  if (parseEntraIssuer(String(claims.iss)) && audiences.flatMap(entraAudiences).includes(own)) {
    const advice = 'Entra writes the audience as api://ID in v1 tokens, and as the bare id in v2 tokens.';
    return changing(
      provider,
      { microsoft: true },
      advice,
      'Both forms of this audience pass, in v1 and v2 tokens of this tenant.',
    );
  }
  const near = audiences.map((one) => inOtherCase(found, one)).find(Boolean);
  const why = near
    ? 'The audience differs only in letter case, which counts.'
    : 'The token was made for another audience.';
  const advice = `${why} Have the client or the provider name ${quote(audiences[0])}. If ${quote(near ?? own)} does mean this API, accept it:`;
  return changing(
    provider,
    { aud: [...audiences, near ?? own] },
    advice,
    `Every token that ${provider.id} makes for ${quote(near ?? own)} passes too.`,
  );
}

function wrongClient({ provider, claims }: TokenCase): Fix {
  const client = clientOf(claims);
  if (!client)
    return {
      advice: `The token names no client in azp, client_id, appid or cid, and ${provider.id} accepts listed clients only.`,
    };
  const keys = { clientIds: [...provider.config.clientIds, client] };
  return changing(
    provider,
    keys,
    `The client ${quote(client)} is not listed. If it is yours, list it:`,
    `Tokens that ${quote(client)} gets, for any user, pass too.`,
  );
}

function noName({ provider, claims }: TokenCase): Fix {
  const claim = firstPresent(
    claims,
    ['oid', 'username', 'uid', 'sub', 'client_id', 'azp', 'appid'].filter((name) => asString(claims[name])?.trim()),
  );
  const unverified = asString(claims.email) ? ' An unverified email address does not count.' : '';
  const advice = `Have the provider put the user's name into ${provider.config.userIdentifier ?? 'CN, preferred_username or sub'}.${unverified}`;
  if (!claim) return { advice };
  const effect = `Every caller from ${provider.id} is named by ${claim} alone, as this one is ${quote(claims[claim])}.`;
  return changing(
    provider,
    { userIdentifier: claim, userIdentifierInLdapFormat: false },
    `${advice} Or read another claim:`,
    effect,
  );
}

function badName({ provider, claims, verdict }: TokenCase): Fix {
  const written = findName(claims, provider.config, verdict.introspectedUntil !== undefined)?.written ?? '';
  if (provider.config.userIdentifierInLdapFormat && /^CN=[^,\p{Cc}]+\/O=[^,\p{Cc}]+$/u.test(written)) {
    return changing(
      provider,
      { userIdentifierInLdapFormat: false },
      'The name is in Domino form already, and not an LDAP DN.',
      'Names pass as the provider writes them.',
    );
  }
  return { advice: 'Mend the name at the provider: this one could not be passed on safely.' };
}

function nameNotAllowed({ provider, claims, verdict }: TokenCase): Fix {
  const { allowedNames = [], userIdentifierInLdapFormat } = provider.config;
  const written = findName(claims, provider.config, verdict.introspectedUntil !== undefined)?.written ?? '';
  const name = (userIdentifierInLdapFormat && toDominoName(written)) || written;
  const advice = `${provider.id} may not vouch for this name.`;
  // In a pattern, a star would match far more than this name.
  if (name.includes('*')) return { advice };
  return changing(
    provider,
    { allowedNames: [...allowedNames, name] },
    `${advice} If it should:`,
    `${provider.id} can then act as ${quote(name)}.`,
  );
}

export const TOKEN_FIXES = {
  bad_algorithm: algorithm,
  unknown_key: unknownKey,
  bad_signature: ({ provider }) => ({
    advice: `The token was changed or cut after it was signed, or another key signed it. Copy it again, whole${provider.remote ? '' : `, and check that the key or secret of ${provider.id} is the issuer's`}.`,
  }),
  inactive_token: ({ provider }) => ({
    advice: `The token has expired, was revoked, or is not from ${provider.id}: get a new one. Some providers also say so unless keepgate's client, ${quote(provider.config.clientId)}, is in the token's audience.`,
  }),
  wrong_token_type: wrongType,
  missing_claim: missingClaim,
  expired,
  not_yet_valid: notYetValid,
  lifetime_too_long: tooLong,
  wrong_audience: audience,
  wrong_client: wrongClient,
  no_user_name: noName,
  bad_user_name: badName,
  name_not_allowed: nameNotAllowed,
} satisfies Partial<Record<Code, (about: TokenCase) => Fix>>;
