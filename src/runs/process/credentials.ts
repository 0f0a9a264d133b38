import { PROVIDERS } from '../../agent/providers/list.ts';
import type { ModelChoice } from '../../pipeline/plan/plan.ts';
import type { Environment } from '../../workspace/git.ts';

const TOKEN_VARIABLES = ['GITHUB_TOKEN', 'GH_TOKEN', 'ACTIONS_RUNTIME_TOKEN', 'ACTIONS_ID_TOKEN_REQUEST_TOKEN'];
const KEY_VARIABLES = Object.values(PROVIDERS).flatMap(({ secretVariables }) => secretVariables);
const CLOUD_VARIABLES = Object.values(PROVIDERS).flatMap(({ cloudVariables = [] }) => cloudVariables);

/** Every value with which a model could be called. */
export function modelKeysIn(env: Environment): string[] {
  return valuesOf(env, [...KEY_VARIABLES, ...CLOUD_VARIABLES]);
}

/**
 * The values of Sluice's own credentials. No setting can pass these to a repository's commands. They include the
 * credentials for a cloud such as AWS only if one of `models` is served there.
 */
export function credentialsIn(env: Environment, models: readonly ModelChoice[] = []): string[] {
  const cloudVariables = models.flatMap(({ provider }) => PROVIDERS[provider].cloudVariables ?? []);
  return valuesOf(env, [...KEY_VARIABLES, ...cloudVariables, ...TOKEN_VARIABLES]);
}

function valuesOf(env: Environment, names: readonly string[]): string[] {
  return names.flatMap((name) => env[name]?.trim() || []);
}
