import type { SdkModel } from '../sdk.ts';
import type { Provider } from './provider.ts';

interface KeyedService {
  /** The variables that can hold the key. The first one that is set is used. */
  keyVariables: readonly [string, ...string[]];
  addressVariable: string;
  defaultAddress: string;
  /** Adds the API's version to an address that has none. */
  withVersion(address: string): string;
  createModel(id: string, settings: { baseURL: string; apiKey: string; fetch: typeof fetch }): Promise<SdkModel>;
}

/** Returns `secretVariables` and `connect` for a provider that needs only a key and an address. */
export function connectWithKey(service: KeyedService): Pick<Provider, 'secretVariables' | 'connect'> {
  const { keyVariables, addressVariable } = service;
  return {
    secretVariables: [...keyVariables],
    connect(id, { address, firstSet, requiredKey }) {
      const baseURL = service.withVersion(address(addressVariable, service.defaultAddress));
      const apiKey = requiredKey(...keyVariables);
      return {
        baseURL,
        apiKey,
        variables: { key: firstSet(...keyVariables), address: addressVariable },
        createModel: (fetch) => service.createModel(id, { baseURL, apiKey, fetch }),
      };
    },
  };
}
