// What the App's operator allows. A repository's configuration can make these rules stricter, but never looser.
import { findTokenRates } from '../agent/prices.ts';
import { messageOf, SluiceError, usageError } from '../errors.ts';
import type { Configuration, SandboxSettings } from '../pipeline/config/configuration.ts';
import { loadConfiguration } from '../pipeline/config/load.ts';
import { modelName, parseModel } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { EnvReader } from './env-reader.ts';

export interface OperatorPolicy extends Pick<Configuration, 'prices' | 'context_tokens' | 'sandbox' | 'mcp'> {
  /** The allowed accounts, in lower case. If the list is empty, every account is allowed. */
  accounts: string[];
  models: ModelChoice[];
  /** The model that is used for every tier. */
  model?: string;
  /** What each installation may spend in a calendar month. */
  monthlyLimitUsd?: number;
}

/** The largest context window that a repository may ask of Ollama, if the operator has set none for the model. */
const DEFAULT_OLLAMA_CONTEXT_LIMIT = 32_768;

export function readOperatorPolicy({ text, list, number, addProblem }: EnvReader): OperatorPolicy {
  const readModels = (name: string): ModelChoice[] =>
    list(name).flatMap((given) => {
      try {
        return [parseModel(given)];
      } catch (error) {
        addProblem(`${name}: ${messageOf(error)}`);
        return [];
      }
    });
  /** The variable has the same content as the key `key` of `.github/sluice.yml`, and is validated by the same rules. */
  const readConfigSection = (name: string, key: string): Configuration => {
    const bytes = Buffer.from(`${key}:\n${(text(name) ?? '{}').replace(/^/gm, '  ')}\n`);
    const { configuration, problems } = loadConfiguration({ path: name, bytes });
    for (const { level, restriction, message, hint = '' } of problems)
      if (level === 'error' || restriction) addProblem(`${name}: ${message} ${hint}`.trim());
    return configuration;
  };

  const models = readModels('SLUICE_ALLOWED_MODELS');
  const [model] = readModels('SLUICE_MODEL');
  if (model && !includesModel(models, model))
    addProblem(`SLUICE_MODEL names ${modelName(model)}, which is not allowed. Add it to SLUICE_ALLOWED_MODELS.`);
  return {
    accounts: list('SLUICE_ALLOWED_ACCOUNTS').map((account) => account.toLowerCase()),
    models,
    model: model && modelName(model),
    prices: readConfigSection('SLUICE_PRICES', 'prices').prices,
    context_tokens: readConfigSection('SLUICE_CONTEXT_TOKENS', 'context_tokens').context_tokens,
    monthlyLimitUsd: number('SLUICE_MONTHLY_LIMIT_USD', { min: 0 }),
    sandbox: readConfigSection('SLUICE_SANDBOX', 'sandbox').sandbox,
    mcp: readConfigSection('SLUICE_MCP', 'mcp').mcp,
  };
}

function includesModel(models: ModelChoice[], model: ModelChoice): boolean {
  return models.some((other) => modelName(other) === modelName(model));
}

export function isAccountAllowed({ accounts }: OperatorPolicy, account: string): boolean {
  return accounts.length === 0 || accounts.includes(account.toLowerCase());
}

export function assertModelAllowed({ models }: OperatorPolicy, model: ModelChoice): void {
  if (includesModel(models, model)) return;
  const choice =
    models.length > 0
      ? `Name one of ${models.map(modelName).join(', ')}`
      : 'It allows no models, so remove the model from the configuration';
  throw new SluiceError(
    'configuration',
    `This Sluice App does not allow the model ${modelName(model)}. ${choice}, or ask its operator to add this model to SLUICE_ALLOWED_MODELS.`,
  );
}

/** The App ignores the prices in a repository's configuration, so a missing price is reported to the operator at start. */
export async function assertModelsHavePrices({ models, prices }: OperatorPolicy): Promise<void> {
  for (const model of models) {
    if (await findTokenRates(model, prices)) continue;
    const example = `{ "${modelName(model)}": { "input": 2, "output": 10 } }`;
    throw usageError(
      `The allowed model ${modelName(model)} has no known price. Set SLUICE_PRICES, in USD per million tokens: ${example}`,
    );
  }
}

/**
 * Restricts a repository's configuration. Its prices are replaced, because a low price would get around every budget
 * limit. Its MCP servers are replaced, because they could name any of the operator's environment variables.
 */
export function applyOperatorPolicy(policy: OperatorPolicy, config: RepositoryConfig): RepositoryConfig {
  const { prices, mcp, sandbox: allowed } = policy;
  const requested = config.configuration.sandbox;
  const lower = (limit: keyof SandboxSettings['resource_limits']): number =>
    Math.min(allowed.resource_limits[limit], requested.resource_limits[limit]);
  const sandbox: SandboxSettings = {
    network: allowed.network === true && requested.network !== false,
    env: allowed.env,
    resource_limits: {
      timeout_seconds: lower('timeout_seconds'),
      max_memory_mb: lower('max_memory_mb'),
      max_processes: lower('max_processes'),
      max_output_mb: lower('max_output_mb'),
    },
  };
  const context_tokens = limitContextTokens(policy.context_tokens, config.configuration.context_tokens);
  return { ...config, configuration: { ...config.configuration, prices, context_tokens, sandbox, mcp } };
}

/** Ollama allocates memory for the context window that a request names, so it has a limit even if the operator sets none. */
function limitContextTokens(
  allowed: Record<string, number>,
  requested: Record<string, number>,
): Record<string, number> {
  const limited = Object.entries(requested).map(([model, tokens]) => {
    const limit = allowed[model] ?? (model.startsWith('ollama/') ? DEFAULT_OLLAMA_CONTEXT_LIMIT : tokens);
    return [model, Math.min(tokens, limit)];
  });
  return { ...allowed, ...Object.fromEntries(limited) };
}
