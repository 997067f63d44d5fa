import { isIPv4 } from 'node:net';

/** Takes a bare address or the host name of a URL. */
export function isLoopback(host: string): boolean {
  const name = host.toLowerCase();
  return name === 'localhost' || name === '::1' || name === '[::1]' || (isIPv4(name) && name.startsWith('127.'));
}

/** The host of a Host header: lower case, without port or final dot. Undefined if it is not one host. */
export function hostName(host: string): string | undefined {
  if (host.length > 260) return undefined;
  return /^([\w-]+(?:\.[\w-]+)*|\[[0-9a-f:.]+\])\.?(?::\d*)?$/i.exec(host)?.[1]?.toLowerCase();
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[|\]$/g, '');
}

export function withoutFinalSlash(url: string): string {
  return url.endsWith('/') ? url.slice(0, -1) : url;
}

export function urlOrigin(url: string | undefined): string | undefined {
  return url && URL.canParse(url) ? new URL(url).origin : undefined;
}

/** Why a URL may not be called, if it may not. */
export function urlProblem(text: string, allowHttp: boolean): string | undefined {
  if (!URL.canParse(text)) return 'is not a valid URL';
  const url = new URL(text);
  if (url.username || url.password) return 'must not hold a user name or password';
  if (url.protocol === 'https:') return undefined;
  if (url.protocol !== 'http:') return 'must be an https URL';
  if (allowHttp || isLoopback(url.hostname)) return undefined;
  return 'uses plain http, which lets anyone on the network swap the keys; use https, or set "allowHttp": true';
}

/** A host of the config, such as "*.Example.com:443", in the form in which it is compared. */
export function hostPattern(written: string): string {
  const star = written.startsWith('*.') ? '*.' : '';
  return star + hostName(written.slice(star.length));
}

/** The patterns that cover a host: itself, and "*." before each of its parents. */
export function patternsCovering(host: string): string[] {
  const labels = host.split('.');
  return [host, ...labels.slice(1).map((_, index) => `*.${labels.slice(index + 1).join('.')}`)];
}

/** Takes a host that `hostName` gave. */
export function hostMatcher(written: string[]): (host: string) => boolean {
  const patterns = new Set(written.map(hostPattern));
  return (host) => patterns.has(host) || patternsCovering(host).some((pattern) => patterns.has(pattern));
}
