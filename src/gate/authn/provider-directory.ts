import { urlOrigin } from '../../base/hosts.js';
import { asTemplate, isTemplate } from './entra.js';
import type { Provider } from './provider.js';

/** Finds the providers for a token. */
export class ProviderDirectory {
  readonly all: Provider[];
  readonly #keys: { readonly version: number };
  readonly #fallbacks: Provider[];
  #byIssuer = new Map<string, Provider[]>();
  #anyTenant = false;
  #indexed = -1;

  constructor(providers: Provider[], keys: { readonly version: number }) {
    this.all = providers;
    this.#keys = keys;
    this.#fallbacks = providers.filter((provider) => provider.isFallback);
  }

  /** Those that claim the issuer, in config order. */
  claiming(issuer: string): Provider[] {
    if (this.#indexed !== this.#keys.version) this.#index();
    if (isTemplate(issuer)) return [];
    const exact = this.#byIssuer.get(issuer) ?? [];
    if (!this.#anyTenant) return exact;
    const template = asTemplate(issuer);
    const open = template === issuer ? [] : (this.#byIssuer.get(template) ?? []);
    return this.all.filter((one) => exact.includes(one) || (open.includes(one) && one.config.microsoft));
  }

  forIssuer(issuer: string | undefined): Provider[] {
    const claiming = issuer === undefined ? [] : this.claiming(issuer);
    return claiming.length > 0 ? claiming : this.#fallbacks;
  }

  /**
   * A discovery document can name any issuer. If `provider` has no better claim to this one, these are the providers on
   * other servers that have: by their `iss`, or their own URL. A local key is only one of an issuer's, so it does not count.
   */
  withBetterClaim(provider: Provider, issuer: string): Provider[] {
    const claiming = provider.config.iss ? [] : this.claiming(issuer);
    if (claiming.length < 2) return [];
    const serverOf = ({ config }: Provider): string | undefined => urlOrigin(config.providerUrl);
    const owners = claiming.filter(
      (one) => !one.config.localKeys && (one.config.iss || serverOf(one) === urlOrigin(issuer)),
    );
    return owners.some((one) => serverOf(one) === serverOf(provider)) ? [] : owners;
  }

  /**
   * Those that might have issued an opaque token. It is sent only if that is one provider, since it must not be
   * shown to another. One whose discovery has not succeeded yet counts.
   */
  forOpaqueTokens(): Provider[] {
    const able = this.all.filter(
      ({ introspector, remote, config }) =>
        introspector && (config.introspectionUrl || !remote?.metadata || remote.metadata.introspectionEndpoint),
    );
    const chosen = able.filter((provider) => provider.config.introspection !== undefined);
    return chosen.length === 1 ? chosen : able;
  }

  #index(): void {
    this.#indexed = this.#keys.version;
    this.#byIssuer = new Map();
    for (const provider of this.all) {
      for (const issuer of provider.issuers)
        this.#byIssuer.set(issuer, [...(this.#byIssuer.get(issuer) ?? []), provider]);
    }
    this.#anyTenant = [...this.#byIssuer.keys()].some(isTemplate);
  }
}
