import type { IncomingMessage } from 'node:http';
import { words } from '../base/text.js';
import type { Target } from '../gate/decision.js';
import { type Refusal, refusal } from '../tokens/refusal.js';

export const ENVOY = '/auth/envoy';

/**
 * Finds the original request in what one proxy sends. Proxies pass a client's other headers through,
 * so no reader falls back to another's: the client could then choose its own path.
 */
export type Reader = (incoming: IncomingMessage, needsHost: boolean) => Target | Refusal | undefined;

const misconfigured = (fix: string): Refusal => refusal('request', 'proxy_misconfigured', fix);

const ODD_QUERY = misconfigured(
  "The check URL takes only ?require=, with at least one scope. In Caddy, end the uri with a ?, or the client's query is added.",
);

/**
 * The scopes that the check URL adds. A misspelled name or an unset variable must not ask for none.
 * On Envoy's route the query is the client's, not the admin's.
 */
export function requiredScopes(url: string, route: string): string[] | Refusal | undefined {
  if (url.length <= route.length + 1 || route === ENVOY) return undefined;
  const scopes: string[] = [];
  for (const [name, value] of new URLSearchParams(url.slice(route.length))) {
    const named = words(value);
    if (name !== 'require' || named.length === 0) return ODD_QUERY;
    scopes.push(...named);
  }
  return scopes;
}

function target(incoming: IncomingMessage, uri: string, method: string, host: string | undefined): Target {
  return {
    uri,
    method,
    host,
    isPreflight: method === 'OPTIONS' && 'access-control-request-method' in incoming.headers,
  };
}

function fromHeaders(prefix: string, otherRoute: string): Reader {
  const [uriHeader, methodHeader, hostHeader] = ['uri', 'method', 'host'].map((part) =>
    `${prefix}-${part}`.toLowerCase(),
  ) as [string, string, string];
  return (incoming, needsHost) => {
    const headers = incoming.headers as Record<string, string | undefined>;
    const [uri, method, host] = [headers[uriHeader], headers[methodHeader], headers[hostHeader]];
    if (!uri) return misconfigured(`Have the proxy send the raw URI in ${prefix}-URI. ${otherRoute}`);
    if (!method || !/^[\w!#$%&'*+.^`|~-]+$/.test(method))
      return misconfigured(`Have the proxy send the method, once, in ${prefix}-Method.`);
    if (!host && needsHost) return misconfigured(`A rule names a host: have the proxy send it in ${prefix}-Host.`);
    return target(incoming, uri, method, host);
  };
}

const envoy: Reader = (incoming, needsHost) => {
  const { host } = incoming.headers;
  const uri = incoming.url?.slice(ENVOY.length);
  if (!uri) return misconfigured(`Set Envoy's path_prefix to ${ENVOY}, so that the original path follows it.`);
  if (!host && needsHost) return misconfigured('A rule names a host: have Envoy send the Host header.');
  return target(incoming, uri, incoming.method ?? '', host);
};

const tokenOnly: Reader = ({ headers }) => {
  if (!('x-forwarded-uri' in headers || 'x-original-uri' in headers)) return undefined;
  return misconfigured(
    '/auth applies no rules. Point the proxy at /auth/nginx, /auth/traefik, /auth/caddy or /auth/envoy.',
  );
};

const forwarded = fromHeaders('X-Forwarded', 'For nginx, the route is /auth/nginx.');

export const READERS: Record<string, Reader> = {
  '/auth': tokenOnly,
  '/auth/nginx': fromHeaders('X-Original', 'For Traefik or Caddy, the route is /auth/traefik or /auth/caddy.'),
  '/auth/traefik': forwarded,
  '/auth/caddy': forwarded,
  [ENVOY]: envoy,
};
