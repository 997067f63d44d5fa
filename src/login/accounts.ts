import { randomUUID } from 'node:crypto';
import { subscriberOf } from '../base/addresses.js';
import { parseDn } from '../base/dn.js';
import { member } from '../base/json.js';
import { verifyPassword } from '../base/password.js';
import { words } from '../base/text.js';
import type { Config } from '../config/load.js';
import { findLocalUser } from '../config/login.js';
import type { UserSettings } from '../config/settings.js';
import type { Counters } from '../gate/counters.js';
import { LOCAL_ACCOUNT } from '../gate/ended-accounts.js';
import { throttled } from '../gate/throttle.js';
import type { Account } from './account.js';
import type { LdapAccounts } from './ldap.js';

const MAX_LENGTH = 1024;

function localAccount([name, user]: [string, UserSettings]): Account {
  return {
    id: LOCAL_ACCOUNT + name,
    name: user.CN ?? name,
    email: user.email,
    scopes: words(user.scope),
    groups: user.groups,
  };
}

/** Local users and the directory, as one. */
export class Accounts {
  readonly #config: Config;
  readonly #counters: Counters;
  readonly #users: [string, UserSettings][];
  readonly #ldap: LdapAccounts | undefined;
  readonly #lookUps = new Map<string, Promise<Account | undefined>>();

  private constructor(config: Config, counters: Counters, ldap: LdapAccounts | undefined) {
    this.#config = config;
    this.#counters = counters;
    this.#users = config.login ? Object.entries(config.settings.login.users) : [];
    this.#ldap = ldap;
  }

  /** With login off, there are none. */
  static async of(config: Config, counters: Counters): Promise<Accounts> {
    const { ldap, claims } = config.settings.login;
    if (!ldap || !config.login) return new Accounts(config, counters, undefined);
    const attributes = Object.values(claims).flatMap(({ attribute }) => attribute ?? []);
    return new Accounts(
      config,
      counters,
      new (await import('./ldap.js')).LdapAccounts(ldap, config.login.ldapCa, attributes),
    );
  }

  /** Undefined for a wrong name or a wrong password alike. Throws if throttled, or if the directory is down. */
  authenticate(name: string, password: string, address: string): Promise<Account | undefined> {
    // A directory takes these spellings for one name, so they share one count.
    const counted = name
      .normalize('NFKC')
      .replace(/[\s\p{C}]+/gu, '')
      .toLowerCase();
    return this.throttle(counted, address, () => this.#verify(name.trim(), password));
  }

  /** Counts a failed guess against the name, the address, and both together. */
  throttle<T>(name: string, address: string, guess: () => Promise<T | undefined>): Promise<T | undefined> {
    const { window, ...limits } = this.#config.settings.login.throttle;
    const from = subscriberOf(address);
    const keys = { perNameAndAddress: `${from} ${name}`, perName: name, perAddress: from };
    const kinds = Object.keys(keys) as (keyof typeof keys)[];
    return throttled(
      kinds.map((kind) => [this.#counters.of(`login ${kind}`, limits[kind], window), keys[kind]]),
      guess,
    );
  }

  /** The account as it is now, if it still exists. */
  async find(id: string): Promise<Account | undefined> {
    if (!id.startsWith(LOCAL_ACCOUNT)) return this.#findInDirectory(id);
    const name = id.slice(LOCAL_ACCOUNT.length);
    const user = this.#config.login && member(this.#config.settings.login.users, name);
    return user && localAccount([name, user]);
  }

  /** Tools print a subject's parts in either order, so both count. */
  withCertificate(subject: string): Account | undefined {
    const parts = parseDn(subject) ?? [];
    const spellings = [parts, parts.toReversed()].map((one) => JSON.stringify(one));
    const found = this.#users.filter(
      ([, { certificate }]) => certificate && spellings.includes(JSON.stringify(parseDn(certificate))),
    );
    return found.length === 1 && found[0] ? localAccount(found[0]) : undefined;
  }

  /** Anyone who knows a service's id can cause this look-up, so equal ones share a connection. */
  #findInDirectory(id: string): Promise<Account | undefined> | undefined {
    const lookUp =
      this.#lookUps.get(id) ?? this.#ldap?.find(id.slice(id.indexOf(':') + 1)).finally(() => this.#lookUps.delete(id));
    if (lookUp) this.#lookUps.set(id, lookUp);
    return lookUp;
  }

  async #verify(name: string, password: string): Promise<Account | undefined> {
    if (!name || !password || name.length > MAX_LENGTH || password.length > MAX_LENGTH) return undefined;
    const local = this.#config.login && findLocalUser(this.#config.settings, name);
    if (this.#users.length > 0 && (await verifyPassword(password, local?.[1].secret)) && local)
      return localAccount(local);
    // A local user's wrong password takes the same way as an unknown name, but neither is shown to the directory.
    return local
      ? this.#ldap?.verify(randomUUID(), randomUUID()).then(() => undefined)
      : this.#ldap?.verify(name, password);
  }
}
