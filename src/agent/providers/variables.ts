// Reads and validates a provider's environment variables.

import { SluiceError } from '../../errors.ts';
import type { Environment } from '../../workspace/git.ts';

export interface ProviderVariables {
  /** Returns the trimmed value. An empty variable counts as unset. */
  read(name: string): string | undefined;
  /** Returns the first of the names that is set, or else the first name. */
  firstSet(...names: [string, ...string[]]): string;
  /** Like `read`, but throws if the value cannot be sent in a header. */
  key(name: string): string | undefined;
  /** Returns the value of the first variable that is set, and throws if there is none. */
  requiredKey(...names: [string, ...string[]]): string;
  /** Returns an http(s) address without a trailing slash. Throws if it is invalid, or unset with no `fallback`. */
  address(name: string, fallback?: string): string;
  /** Like `address`, for a `value` that was made from the variable `name`. */
  parseAddress(name: string, value: string): string;
  /** Returns the first of the variables that is set. Throws unless its value can be a part of a URL, as a region can. */
  name(...names: [string, ...string[]]): string | undefined;
  /** Returns a 'configuration' error. `problem` completes a sentence that starts with the model's name. */
  error(problem: string): SluiceError;
}

export function providerVariables(modelName: string, env: Environment): ProviderVariables {
  const error = (problem: string): SluiceError => new SluiceError('configuration', `The model ${modelName} ${problem}`);
  const read = (name: string): string | undefined => env[name]?.trim() || undefined;
  const firstSet = (...names: [string, ...string[]]): string => names.find(read) ?? names[0];

  function key(name: string): string | undefined {
    const value = read(name);
    if (value && /[^ -~]/.test(value))
      throw error(`has a key with a line break or a stray character in it. Set ${name} again.`);
    return value;
  }

  function requiredKey(...names: [string, ...string[]]): string {
    const value = key(firstSet(...names));
    if (!value) throw error(`needs a key. Set ${names.join(' or ')}.`);
    return value;
  }

  function address(name: string, fallback?: string): string {
    const value = read(name) ?? fallback;
    if (!value) throw error(`needs an address. Set ${name}.`);
    return parseAddress(name, value);
  }

  function parseAddress(name: string, value: string): string {
    const url = URL.canParse(value) ? new URL(value) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search)
      throw error(`needs ${name} to be an http(s) address, with no password or query in it.`);
    return `${url.origin}${url.pathname.replace(/\/+$/, '')}`;
  }

  function name(...names: [string, ...string[]]): string | undefined {
    const variable = firstSet(...names);
    const value = read(variable);
    if (value && !/^(?:[\w.-]+:)?[\w-]+$/.test(value))
      throw error(`needs ${variable} to be a name of letters, digits and hyphens.`);
    return value;
  }

  return { read, firstSet, key, requiredKey, address, parseAddress, name, error };
}

/** Appends `version` to an address whose path has none. The version may be in the middle, as in /v1beta/openai. */
export function withApiVersion(address: string, version: string): string {
  return /\/v\d\w*(?:\/|$)/.test(new URL(address).pathname) ? address : `${address}/${version}`;
}

/** Appends `version` to an address whose path does not end with a version. */
export function endingInApiVersion(address: string, version: string): string {
  return /\/v\d\w*$/.test(new URL(address).pathname) ? address : `${address}/${version}`;
}
