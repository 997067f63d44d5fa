// What an OpenAPI file says of its operations, before any setting is applied. Schemas are never read.
import v8 from 'node:v8';
import { quote } from '../../base/text.js';
import { Documents, type FileState, type Members, readFile } from './documents.js';
import { readServers, readSwaggerServer, rulePath, type Server } from './paths.js';
import { type Security, SecurityReader } from './security.js';
import { checkIndented, checkSecurityKey } from './slips.js';
import { BadFile, type Node, type Problem, placeOf } from './tree.js';

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query'];
const OTHER_ITEM_KEYS = ['summary', 'description', 'servers', 'parameters', 'additionalOperations'];
const MAX_OPERATIONS = 50_000;
const MAX_ERRORS = 20;

export interface DescribedOperation {
  id: string | undefined;
  method: string;
  /** As a rule writes it, without the base path. */
  path: string;
  writtenPath: string;
  origin: string;
  /** Its own, or else the file's. */
  security: Security | undefined;
  /** Its own or its path's. Empty if those of the file hold. */
  servers: Server[];
}

export interface Description {
  servers: Server[];
  operations: DescribedOperation[];
  /** With any of these, the rest is incomplete. */
  errors: Problem[];
  warnings: Problem[];
  /** The file, and those that its `$ref`s name. */
  files: Map<string, FileState>;
}

function checkVersion(root: Members, at: Node): void {
  const [openapi, swagger] = [root.text('openapi'), root.text('swagger')];
  if (openapi === undefined && swagger === undefined)
    throw new BadFile(at, 'is not an OpenAPI file: it has neither "openapi" nor "swagger", with its version');
  if (openapi !== undefined && swagger !== undefined)
    throw new BadFile(at, 'has both "openapi" and "swagger"; keep the one that it is written in');
  if (/^3(\.\d+|$)/.test(openapi ?? '') || /^2(\.0)?$/.test(swagger ?? '')) return;
  const version = root.get('openapi') ?? root.get('swagger') ?? at;
  throw new BadFile(version, `has the version ${quote(version.value, 20)}; OpenAPI 3.x and Swagger 2.0 can be read`);
}

class Reader {
  readonly #documents = new Documents();
  readonly description: Description = {
    servers: [],
    operations: [],
    errors: [],
    warnings: [],
    files: this.#documents.files,
  };

  /** Goes on after a fault, so that several are told at once. */
  attempt(read: () => void): void {
    const { errors } = this.description;
    try {
      if (errors.length < MAX_ERRORS) read();
    } catch (error) {
      if (!(error instanceof BadFile)) throw error;
      if (!errors.some(({ message }) => message === error.message)) errors.push(error.problem);
    }
  }

  readRoot(file: string): void {
    const top = this.#documents.root(file);
    if (!(top.value instanceof Map)) throw new BadFile(top, 'is not an OpenAPI file: it must hold one object');
    const root = this.#documents.members(top, 'the file');
    checkVersion(root, top);
    const { description } = this;
    description.servers = root.get('swagger') ? readSwaggerServer(root) : readServers(root, this.#documents);
    const securities = new SecurityReader(root, this.#documents);
    checkSecurityKey(root, top);
    checkIndented(root, (key) => key.startsWith('/') || METHODS.includes(key));
    const security = securities.read(root);
    const paths = root.get('paths');
    if (!paths?.value) throw new BadFile(paths ?? top, 'has no "paths", so it lists no operation');
    const items = this.#documents.members(paths, '"paths"');
    checkIndented(items, (key) => METHODS.includes(key));
    for (const [path, item] of items.entries()) {
      if (!path.startsWith('x-')) this.attempt(() => this.#readPathItem(path, item, securities));
      if (description.operations.length > MAX_OPERATIONS)
        throw new BadFile(item, 'lists over 50,000 operations, which is the limit');
    }
    for (const operation of description.operations) operation.security ??= security;
    if (description.operations.length + description.errors.length === 0)
      throw new BadFile(paths, 'lists no operation, so every request would be refused');
  }

  #readPathItem(writtenPath: string, node: Node, securities: SecurityReader): void {
    if (!writtenPath.startsWith('/')) throw new BadFile(node, `the path ${quote(writtenPath)} must start with /`);
    if (node.value === null) return;
    const path = rulePath(writtenPath, node);
    const item = this.#documents.members(node, `the path ${quote(writtenPath)}`);
    const itemServers = readServers(item, this.#documents);
    for (const [method, entry] of this.#operationsOf(item)) {
      const operation = this.#documents.members(entry, `the operation ${method} ${quote(writtenPath)}`);
      checkSecurityKey(operation, entry);
      const servers = readServers(operation, this.#documents);
      this.description.operations.push({
        id: operation.text('operationId')?.trim() || undefined,
        method,
        path,
        writtenPath,
        origin: placeOf(entry),
        security: securities.read(operation),
        servers: servers.length > 0 ? servers : itemServers,
      });
    }
  }

  *#operationsOf(item: Members): Generator<[string, Node]> {
    for (const key of item.keys) {
      if (key.startsWith('x-') || OTHER_ITEM_KEYS.includes(key)) continue;
      const node = item.get(key) as Node;
      if (METHODS.includes(key)) yield [key.toUpperCase(), node];
      else if (key === 'security')
        throw new BadFile(node, '"security" means nothing on a path; move it into each of its operations');
      else this.#warn(node, `${quote(key)} is no method in lower case, and no other key of a path, so it is not read`);
    }
    const more = item.get('additionalOperations');
    for (const [method, node] of more ? this.#documents.members(more, '"additionalOperations"').entries() : []) {
      if (!/^[A-Za-z][\w-]*$/.test(method)) throw new BadFile(node, `${quote(method)} is not the name of a method`);
      yield [method.toUpperCase(), node];
    }
  }

  #warn(at: Node, message: string): void {
    this.description.warnings.push({ place: placeOf(at), message });
  }
}

/** By file. It holds failures too, so that no reload parses a file that has not changed. */
const known = new Map<string, Description>();

/** For another thread. */
export const savedDescriptions = (): Uint8Array => v8.serialize(known);

export function restoreDescriptions(saved: Uint8Array): void {
  for (const [file, description] of v8.deserialize(saved)) known.set(file, description);
}

/** With new stamps, if its files hold what they held. */
function ifUnchanged(description: Description): Description | undefined {
  const files: Description['files'] = new Map();
  for (const [file, before] of description.files) {
    const { stamp, version } = readFile(file);
    if (version !== before.version) return undefined;
    files.set(file, { stamp, version });
  }
  return { ...description, files };
}

/** `file` is absolute. */
export function describeApi(file: string): Description {
  const last = known.get(file);
  const unchanged = last && ifUnchanged(last);
  if (unchanged) return unchanged;
  const reader = new Reader();
  reader.attempt(() => reader.readRoot(file));
  // A copy, since a piece of a text keeps the whole of it in memory.
  const description = structuredClone(reader.description);
  known.set(file, description);
  return description;
}
