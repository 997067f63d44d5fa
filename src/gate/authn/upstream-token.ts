// The token by which the app can verify who the caller is, without trusting the network for plain headers.

import { createPrivateKey, type KeyObject, randomUUID } from 'node:crypto';
import type { Awaitable } from '../../base/awaitable.js';
import { UPSTREAM_TOKEN } from '../../config/sections/forward-auth.js';
import type { UpstreamTokenConfig } from '../../config/sections/upstream-token.js';
import type { Identity } from './identity.js';
import type { ReplyHeaders } from './identity-headers.js';
import { UPSTREAM_TYPE } from './token-type.js';
import type { VerifiedToken } from './verified-token.js';

export class UpstreamTokens {
  readonly #config: UpstreamTokenConfig;
  readonly #key: KeyObject;

  constructor(config: UpstreamTokenConfig) {
    this.#config = config;
    this.#key = createPrivateKey({ key: config.key.jwk, format: 'jwk' });
  }

  /** The caller's headers with that token. It is signed anew at half its life, so that the app never gets one about to expire. */
  headersFor(caller: VerifiedToken, now: number): Awaitable<ReplyHeaders> {
    if (caller.upstream && now < caller.upstream.until) return caller.upstream.headers;
    const { ttl } = this.#config;
    const iat = Math.floor(now);
    const exp = Math.min(iat + ttl, Math.floor(caller.expires));
    const until = exp < iat + ttl ? Number.POSITIVE_INFINITY : iat + ttl / 2;
    const { identity, forwardedRoles: roles = identity.roles } = caller;
    const signed = this.#sign({ ...identity, roles }, iat, exp).then(
      (token) => {
        const headers = { ...caller.headers, [UPSTREAM_TOKEN]: token };
        caller.upstream = { headers, until };
        return headers;
      },
      (error) => {
        caller.upstream = undefined;
        throw error;
      },
    );
    caller.upstream = { headers: signed, until };
    return signed;
  }

  async #sign({ user, scopes, roles, email, client, provider }: Identity, iat: number, exp: number): Promise<string> {
    const { SignJWT } = await import('jose/jwt/sign');
    const { issuer, audiences, key } = this.#config;
    const claims = {
      iss: issuer,
      aud: audiences.length === 1 ? audiences[0] : audiences,
      sub: user,
      scope: scopes.join(' '),
      roles,
      email: email || undefined,
      client_id: client || undefined,
      provider,
      // An earlier keepgate knows nothing of the header's typ, and refuses the token for this.
      token_use: 'upstream',
      iat,
      exp,
      jti: randomUUID(),
    };
    return new SignJWT(claims)
      .setProtectedHeader({ alg: key.algorithm, typ: UPSTREAM_TYPE, kid: key.verifier.kid })
      .sign(this.#key);
  }
}
