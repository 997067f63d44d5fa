import type { IncomingMessage, RequestListener } from 'node:http';
import { type Context, Hono } from 'hono';
import { type Awaitable, andThen } from '../base/awaitable.js';
import {
  type AuthorizationRequest,
  crashed,
  type Decision,
  type Refusal,
  type Result,
  type Snapshot,
  type Target,
} from '../gate/index.js';
import { type CheckQuery, readCheckQuery, withAuthorization } from './check-url.js';
import { NO_TOKEN } from './credential.js';
import { addressOf, replyTo, requestOf } from './exchange.js';
import {
  ENVOY,
  hidesAddress,
  INGRESS_NGINX,
  NGINX,
  NGINX_GATEWAY,
  READERS,
  type Reader,
  readAlternate,
  repeatableId,
} from './proxies.js';
import type { Reply } from './refusal-reply.js';
import type { NodeEnv, RouteServices } from './services.js';

/** By the target as it was sent: Envoy appends the client's path, whose dots must not lead to another route. */
function routeOf({ url = '' }: IncomingMessage): string | undefined {
  if (url.startsWith(ENVOY)) return ENVOY;
  const mark = url.indexOf('?');
  const path = mark < 0 ? url : url.slice(0, mark);
  return Object.hasOwn(READERS, path) ? path : undefined;
}

function faulty(fault: Refusal, incoming: IncomingMessage, snapshot: Snapshot, target?: Target): AuthorizationRequest {
  return { credential: NO_TOKEN, fault, target, address: () => addressOf(incoming, snapshot) };
}

function readRequest(
  route: string,
  incoming: IncomingMessage,
  query: Result<CheckQuery>,
  { gate, browsers }: RouteServices,
): AuthorizationRequest {
  const { snapshot } = gate;
  const needsHost = snapshot.readsHost || (route === INGRESS_NGINX && browsers !== undefined);
  const found = (READERS[route] as Reader)(incoming, needsHost);
  if (!found.ok) return faulty(found, incoming, snapshot);
  const target = found.value;
  if (!query.ok) return faulty(query, incoming, snapshot, target);
  const alternate = readAlternate(incoming, route, target);
  if (!alternate.ok) return faulty(alternate, incoming, snapshot, target);
  const sources = { cookies: snapshot.cookies, sessionOf: browsers?.sessionOf };
  const request = requestOf(incoming, target ?? { host: incoming.headers.host }, sources, snapshot);
  request.target = target;
  request.alternate = alternate.value;
  request.require = query.value.require;
  if (hidesAddress(incoming, route)) request.address = () => 'unknown';
  if (request.dpop) request.dpop.requestId = repeatableId(incoming, route);
  return request;
}

/** `fault` is set if answering has failed once already. */
function check(route: string, incoming: IncomingMessage, services: RouteServices, fault?: Refusal): Awaitable<Reply> {
  const { gate, observer, browsers, tracing } = services;
  const { headers } = incoming;
  const started = performance.now();
  const span = fault ? undefined : tracing?.tracer?.begin(route, headers);
  const query = readCheckQuery(incoming.url ?? '', route, gate.snapshot);
  const authRequest = fault ? faulty(fault, incoming, gate.snapshot) : readRequest(route, incoming, query, services);
  const replyFor = (decision: Decision): Reply => {
    observer.decided(decision, authRequest, headers, started);
    span?.end(decision, authRequest);
    if (decision.outcome === 'allow') {
      const wanted = query.ok ? query.value.authorization : undefined;
      return { status: 200, headers: withAuthorization(decision.headers, wanted, headers), body: undefined };
    }
    // nginx reads no body from a check, and closes a connection that has one unread.
    const withBody = route !== NGINX && route !== INGRESS_NGINX && route !== NGINX_GATEWAY;
    const refused = { decision, authRequest, headers, snapshot: gate.snapshot, withBody };
    const usual = replyTo(refused);
    return browsers?.replyTo(refused, usual) ?? usual;
  };
  const decision = span ? span.run(() => gate.decide(authRequest)) : gate.decide(authRequest);
  return andThen(decision, replyFor);
}

const responseOf = (reply: Reply): Response => new Response(reply.body, reply);

type Answer = Awaitable<Response>;

/** The check routes take any method. `others` answers all that is no check. */
export function checkRoutes(services: RouteServices, others: (c: Context<NodeEnv>) => Answer): Hono<NodeEnv> {
  const answer = (c: Context<NodeEnv>, fault?: Refusal): Answer => {
    const route = routeOf(c.env.incoming);
    if (route === undefined) return others(c);
    return andThen(check(route, c.env.incoming, services, fault), responseOf);
  };
  const app = new Hono<NodeEnv>();
  for (const route of Object.keys(READERS)) app.all(route === ENVOY ? `${ENVOY}/*` : route, (c) => answer(c));
  // Dots in the path that Envoy appends can take the parsed URL anywhere.
  app.notFound((c) => answer(c));
  app.onError((error, c) => answer(c, crashed(error)));
  return app;
}

/** For a request that Hono's adapter cannot carry, as with a backslash in its path or an odd Host. A check still gets its decision. */
export function unparsedRequests(services: RouteServices): RequestListener {
  return async (incoming, outgoing) => {
    const route = routeOf(incoming);
    if (route === undefined) return void outgoing.writeHead(400, { 'Content-Length': '0' }).end();
    try {
      const { status, headers, body } = await check(route, incoming, services);
      outgoing.writeHead(status, headers).end(body);
    } catch {
      outgoing.destroy();
    }
  };
}
