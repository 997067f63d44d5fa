import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket, TlsOptions } from 'node:tls';
import { getRequestListener, RequestError } from '@hono/node-server';
import type { Hono } from 'hono';
import { codeOf, messageOf, UserError } from '../base/errors.js';
import type { NodeEnv } from '../forward-auth/services.js';
import type { ConnectionLimit } from '../observe/observer.js';
import { acceptFirst } from './accept-first.js';
import { BatchedResponse, inBatches } from './batch.js';
import { Connections, connectionLimits, MAX_CONNECTIONS } from './connections.js';

/** Longer than any proxy keeps an idle connection, so that we never close one under a request. */
const IDLE_MS = 130_000;
const DRAIN_MS = 8000;
/** How long a retiring port keeps a connection. Closing each after one request would slow a busy proxy. */
const RETIRING_MS = 500;

const LIMITS = {
  maxHeaderSize: 64 * 1024,
  headersTimeout: 10_000,
  requestTimeout: 15_000,
  handshakeTimeout: 10_000,
  connectionsCheckingInterval: 1000,
  // IDLE_MS does this job, without a new timer for each request.
  keepAliveTimeout: 0,
};

export interface Address {
  host: string;
  port: number;
  /** The setting that chose the port, for the error when it is taken. */
  setting: string;
  tls?: TlsOptions;
}

export interface Listener {
  url: string;
  /** Renews the certificate. */
  setTls(tls: TlsOptions): void;
  /** Goes on serving, but asks clients to connect anew, so that a load balancer can move them before the close. */
  retire(): void;
  /** Lets requests under way finish. */
  close(): Promise<void>;
}

const CLIENT_ERRORS: Record<string, [number, string, string]> = {
  HPE_HEADER_OVERFLOW: [431, 'headers_too_large', 'The request headers are over 64 KiB.'],
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'request_timeout', 'The request was sent too slowly.'],
};

/** Answers a request that never reached a route. It logs nothing, so a flood of these cannot fill the log. */
function onClientError(error: Error, socket: Duplex): void {
  const [status, code, message] = CLIENT_ERRORS[codeOf(error) ?? ''] ?? [
    400,
    'bad_request',
    'The request is not valid HTTP.',
  ];
  if (socket.writableEnded) return;
  if (!socket.writable) return void socket.destroy();
  const body = JSON.stringify({ status, error: code, message });
  const head = [`HTTP/1.1 ${status} ${http.STATUS_CODES[status]}`, 'Connection: close', `X-Auth-Error: ${code}`];
  socket.end([...head, 'Content-Type: application/json', `Content-Length: ${body.length}`, '', body].join('\r\n'));
  // Closing at once, with input unread, would reset the connection and lose the reply.
  setTimeout(() => socket.destroy(), 500).unref();
}

function whyNotListening(error: unknown, { host, port, setting }: Address): string {
  if (codeOf(error) === 'EADDRINUSE')
    return `port ${port} on ${host} is already in use; stop what holds it, or set ${setting} to another`;
  if (codeOf(error) === 'EACCES') return `this user may not listen on port ${port}; set ${setting} to one above 1023`;
  return `cannot listen on ${host}, port ${port} (${codeOf(error) ?? messageOf(error)}); is that an address of this machine?`;
}

function drain(server: http.Server, connections: Connections): Promise<void> {
  return new Promise((resolve) => {
    // A busy connection can be closed only between two of its requests.
    const idle = setInterval(() => {
      server.closeIdleConnections();
      connections.closeSilent();
    }, 20);
    const deadline = setTimeout(() => connections.closeAll(), DRAIN_MS);
    server.close(() => {
      clearInterval(idle);
      clearTimeout(deadline);
      resolve();
    });
  });
}

function hasServedEnough(socket: Socket, firstUse: WeakMap<Socket, number>): boolean {
  const now = performance.now();
  if (!firstUse.has(socket)) firstUse.set(socket, now);
  return now - (firstUse.get(socket) as number) >= RETIRING_MS;
}

/** Node does not say which TCP socket a TLS socket wraps, but the two have the same addresses and ports. */
function followHandshakes(server: https.Server, connections: Connections): void {
  const tcpSockets = new Map<string, Socket>();
  const keyOf = (socket: Socket): string => `${socket.localAddress} ${socket.remoteAddress} ${socket.remotePort}`;
  server.on('connection', (socket: Socket) => {
    const key = keyOf(socket);
    tcpSockets.set(key, socket);
    socket.on('close', () => tcpSockets.get(key) === socket && tcpSockets.delete(key));
  });
  server.on('secureConnection', (socket) => {
    const plain = tcpSockets.get(keyOf(socket));
    if (plain) connections.secured(plain, socket);
  });
}

export function urlOf({ host, port, tls }: Omit<Address, 'setting'>): string {
  return `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** The adapter answers nothing if this gives nothing. */
const leaveUnparsed = (error: unknown): Response | undefined =>
  error instanceof RequestError ? undefined : new Response(null, { status: 500 });

/** `unparsed` answers a request whose target or Host the adapter cannot make a URL of. By default that is a 400. */
export async function listen(
  fetch: Hono<NodeEnv>['fetch'],
  address: Address,
  { unparsed, limit }: { unparsed?: http.RequestListener; limit?: ConnectionLimit } = {},
): Promise<Listener> {
  const route = getRequestListener(fetch, { hostname: 'localhost', errorHandler: unparsed && leaveUnparsed });
  const connections = new Connections(limit?.max ?? connectionLimits().side, (state) => limit?.closed(state));
  let closing = false;
  let retiring: WeakMap<Socket, number> | undefined;
  const handle: http.RequestListener = (incoming, outgoing) => {
    if (closing || (retiring && hasServedEnough(incoming.socket, retiring))) outgoing.setHeader('Connection', 'close');
    const served = route(incoming, outgoing);
    if (outgoing.writableEnded || (outgoing instanceof BatchedResponse && outgoing.isPutOff)) return;
    if (unparsed) void served.then(() => outgoing.headersSent || outgoing.destroyed || unparsed(incoming, outgoing));
    // A tick from a microtask comes after all microtasks, so most are answered by then. And Node has parsed all that it read.
    if (unanswered.push(outgoing) === 1) queueMicrotask(() => process.nextTick(holdUnanswered));
  };
  const unanswered: http.ServerResponse[] = [];
  const holdUnanswered = (): void => {
    for (const outgoing of unanswered.splice(0)) hold(outgoing);
  };
  const hold = (outgoing: http.ServerResponse): void => connections.holdFor(outgoing);
  const batches = inBatches(handle, hold);
  const server = address.tls
    ? https.createServer({ ...LIMITS, ...address.tls })
    : http.createServer({ ...LIMITS, ServerResponse: BatchedResponse });
  // No batches over TLS, where a reply written that late is lost if either side closes the connection in the same turn.
  const queue = acceptFirst(address.tls ? handle : batches.add, hold);
  const flush = (socket: Duplex): void => {
    queue.flush(socket);
    batches.flush();
  };
  server.on('request', (incoming, outgoing) => {
    connections.used(incoming.socket);
    queue.add(incoming, outgoing);
  });
  server.on('connection', (socket: Socket) => {
    queue.connected();
    batches.connected();
    connections.opened(socket);
    // A half-close may be read in the same turn as its request, and Node's own listener then ends the connection.
    socket.prependListener('end', () => flush(socket));
  });
  server.on('secureConnection', (socket: TLSSocket) => socket.prependListener('end', () => flush(socket)));
  if (server instanceof https.Server) followHandshakes(server, connections);
  // By default Node drops headers past a count, unseen. Their size is limit enough.
  server.maxHeadersCount = 0;
  server.timeout = IDLE_MS;
  // Good requests that came before the fault are answered first.
  server.on('clientError', (_error, socket) => flush(socket)).on('clientError', onClientError);
  // A client certificate that fails to verify leaves an OpenSSL error queued, which would fail the next read.
  // Asking for the certificate clears it.
  server.on('secureConnection', (socket: TLSSocket) => socket.authorized || socket.getPeerCertificate());
  await new Promise<void>((resolve, reject) => {
    // It stays on: a later error, such as a failed accept, must not end the process.
    server.on('error', (error) => reject(new UserError(whyNotListening(error, address))));
    // A connection that finds the backlog full is tried again only after a second.
    server.listen({ port: address.port, host: address.host, backlog: MAX_CONNECTIONS }, resolve);
  });
  return {
    url: urlOf({ ...address, port: (server.address() as { port: number }).port }),
    setTls: (tls) => (server instanceof https.Server ? server.setSecureContext(tls) : undefined),
    retire: () => {
      retiring ??= new WeakMap();
    },
    close: async () => {
      closing = true;
      await drain(server, connections);
      limit?.stop();
    },
  };
}
