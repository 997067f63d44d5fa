import { CallError, messageOf } from '../base/errors.js';
import { urlOrigin } from '../base/hosts.js';
import type { JsonObject } from '../base/json.js';
import type { KeyData } from '../base/keys/public-key.js';
import { shownUrl } from '../base/shown-url.js';
import { EmptyKeySet, type Metadata, readKeySet, readMetadata } from './discovery.js';
import type { HttpClient } from './http-client.js';
import { readTokenFile } from './token-file.js';

export interface KeyLocation {
  discoveryUrl: string | undefined;
  jwksUrl: string | undefined;
  /** `providerUrl` as written, where `iss` is set: it may then be a JWKS URL. */
  possibleJwksUrl: string | undefined;
  bearerTokenFile?: string;
}

/** Discovery and keys can fail apart, so any mix of these may come back. */
export interface Fetched {
  metadata?: Metadata;
  keys?: KeyData[];
  skipped?: string[];
  error?: string;
  emptyKeySet?: boolean;
}

const LOOKS_LIKE_JWKS = /(certs|jwks|keys|\.json)\/?(\?|$)/i;

/** One round of calls to a provider. It keeps no state, and never rejects. */
export class JwksFetcher {
  readonly #outbound: HttpClient;
  readonly #location: KeyLocation;
  readonly #timeout: number;

  constructor(outbound: HttpClient, location: KeyLocation, timeout: number) {
    this.#outbound = outbound;
    this.#location = location;
    this.#timeout = timeout;
  }

  async keys(known: Metadata | undefined): Promise<Fetched> {
    const url = this.#location.jwksUrl ?? known?.jwksUri;
    try {
      if (!url)
        throw new CallError(
          `${shownUrl(this.#location.discoveryUrl ?? '')}: discovery names no jwks_uri; set "jwksUrl"`,
        );
      return readKeySet(await this.#get(url), url);
    } catch (error) {
      return { error: messageOf(error), emptyKeySet: error instanceof EmptyKeySet };
    }
  }

  async all(known: Metadata | undefined): Promise<Fetched> {
    const { discoveryUrl, possibleJwksUrl } = this.#location;
    // No issuers means that the URL has proved to be the key set itself.
    if (!discoveryUrl || (possibleJwksUrl && known?.issuers.length === 0)) return this.keys(known);
    const ways = [() => this.#discover(discoveryUrl, known)];
    if (possibleJwksUrl && !known) ways.push(() => this.#direct(possibleJwksUrl));
    if (LOOKS_LIKE_JWKS.test(possibleJwksUrl ?? '')) ways.reverse();
    let first: Fetched | undefined;
    for (const way of ways) {
      const result = await way();
      if (result.metadata || result.emptyKeySet) return result;
      first ??= result;
    }
    return first ?? {};
  }

  /** Discovery may name any host for the keys, so the token goes only to the origins in the config. */
  async #get(url: string): Promise<JsonObject> {
    const { bearerTokenFile, discoveryUrl, jwksUrl } = this.#location;
    if (!bearerTokenFile) return this.#outbound.getJson(url, this.#timeout);
    const origin = urlOrigin(url);
    const isNamed = origin !== undefined && [discoveryUrl, jwksUrl].map(urlOrigin).includes(origin);
    const headers = isNamed
      ? { authorization: `Bearer ${readTokenFile('bearerTokenFile', bearerTokenFile)}` }
      : undefined;
    try {
      return await this.#outbound.getJson(url, this.#timeout, headers);
    } catch (error) {
      const isTurnedDown = error instanceof CallError && (error.status === 401 || error.status === 403);
      if (!isTurnedDown) throw error;
      const hint = isNamed
        ? 'the token in bearerTokenFile was sent'
        : 'the token in bearerTokenFile was not sent, as the config does not name this origin; set "jwksUrl"';
      throw new CallError(`${error.message}; ${hint}`);
    }
  }

  async #discover(url: string, known: Metadata | undefined): Promise<Fetched> {
    try {
      const metadata = readMetadata(await this.#get(url), url);
      return { metadata, ...(await this.keys(metadata)) };
    } catch (error) {
      // The keys may still be where they were.
      const keys = (this.#location.jwksUrl ?? known?.jwksUri) ? await this.keys(known) : {};
      return { ...keys, error: messageOf(error) };
    }
  }

  async #direct(jwksUri: string): Promise<Fetched> {
    const metadata = { issuers: [], jwksUri };
    const result = await this.keys(metadata);
    return result.keys ? { ...result, metadata } : result;
  }
}
