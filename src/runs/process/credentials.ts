import { MODEL_KEY_VARIABLES } from '../../agent/providers.ts';
import type { Environment } from '../../workspace/git.ts';

const TOKEN_VARIABLES = ['GITHUB_TOKEN', 'GH_TOKEN', 'ACTIONS_RUNTIME_TOKEN', 'ACTIONS_ID_TOKEN_REQUEST_TOKEN'];

export function modelKeysIn(env: Environment): string[] {
  return valuesOf(env, MODEL_KEY_VARIABLES);
}

/** The values of Sluice's own credentials. No setting can pass these to a repository's commands. */
export function credentialsIn(env: Environment): string[] {
  return [...modelKeysIn(env), ...valuesOf(env, TOKEN_VARIABLES)];
}

function valuesOf(env: Environment, names: readonly string[]): string[] {
  return names.flatMap((name) => env[name]?.trim() || []);
}
