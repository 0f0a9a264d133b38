// What a provider's file describes. To add a provider, write one such file and add it to list.ts.

import type { Effort } from '../../pipeline/config/configuration.ts';
import type { SdkCallOptions, SdkModel } from '../sdk.ts';
import type { ProviderVariables } from './variables.ts';

export type SdkProviderOptions = NonNullable<SdkCallOptions['providerOptions']>;

/** How a provider's SDK client takes the parts of a request that differ between providers. */
export interface RequestFormat {
  /** Returns the `providerOptions` of a request. Requests with the same `cacheKey` start with the same prefix. */
  options(settings: { effort?: Effort; contextTokens?: number; cacheKey?: string }): SdkProviderOptions | undefined;
  /** The `providerOptions` of a message that ends a cached prefix. Unset if the provider needs no marks. */
  cacheMark?: SdkProviderOptions;
  /** The `providerOptions` of the text that ends a shared prefix, if the provider caches the rest by itself. */
  sharedPrefixMark?: SdkProviderOptions;
  /** When a request may carry a JSON Schema as its `responseFormat`. A server may still reject it. */
  structuredOutput: 'always' | 'without_tools' | 'never';
  /** The `strict` setting of every tool. */
  strictTools?: false;
  /** How many optional properties, and how many unions, the schema of a `responseFormat` may have in all. */
  schemaLimits?: { optionalProperties: number; unions?: number };
  /** The server may drop part of a prompt that is too long, and report no error. */
  mayCutPrompts?: true;
}

/** Where a model is served, and how to sign in. */
export interface Connection {
  baseURL: string;
  apiKey?: string;
  /** The tokens that `createModel` has signed in with. A provider's error message may quote them. */
  signInSecrets?: ReadonlySet<string>;
  /** What this address charges, as a multiple of the built-in price. */
  listPriceFactor?: number;
  /** What an error message tells the user to check. These are usually the names of environment variables. */
  variables: { key: string; address: string };
  /**
   * Loads the provider's SDK package, and signs in if that takes a request. Only requests to the model use `fetch`.
   * Throws a SluiceError if the sign-in fails.
   */
  createModel(fetch: typeof globalThis.fetch): Promise<SdkModel>;
}

/** A place in the built-in price list: the list's name for a seller, and that seller's id for a model. */
export interface PriceListing {
  seller: string;
  id: string;
}

export interface Provider {
  /** The environment variables whose values are secret. */
  secretVariables: string[];
  /**
   * The variables that give access to the provider's whole cloud. A repository's tests may need them too, so they are
   * kept from commands only in a run that uses this provider.
   */
  cloudVariables?: string[];
  /** Where to look for the model's built-in price, in order. */
  priceListings(id: string): PriceListing[] | 'free';
  /**
   * Reads the environment, and throws a 'configuration' error if something is missing. It sends no request. The address
   * and the key are always passed to the SDK, so that the SDK does not read them from the process's environment.
   */
  connect(id: string, variables: ProviderVariables): Connection;
  requestFormat(id: string): RequestFormat;
}
