// What the operator allows. A repository can tighten it, and nothing more.
import { findTokenRates } from '../agent/prices.ts';
import { messageOf, SluiceError } from '../errors.ts';
import type { Configuration, Price, SandboxSettings } from '../pipeline/config/configuration.ts';
import { loadConfiguration } from '../pipeline/config/load.ts';
import { modelName, parseModel } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { EnvReader } from './env-reader.ts';

export interface OperatorPolicy {
  /** In lower case. Empty: every installation is served. */
  accounts: string[];
  models: ModelChoice[];
  /** The model that stands for every tier. */
  model?: string;
  prices: Record<string, Price>;
  /** For each installation and calendar month. */
  monthlyLimitUsd?: number;
  sandbox: SandboxSettings;
  mcp: Configuration['mcp'];
}

export function readOperatorPolicy(variables: EnvReader): OperatorPolicy {
  const { text, list, number, addProblem: complain } = variables;
  const modelsIn = (name: string): ModelChoice[] =>
    list(name).flatMap((given) => {
      try {
        return [parseModel(given)];
      } catch (error) {
        complain(`${name}: ${messageOf(error)}`);
        return [];
      }
    });
  /** These variables hold what the same key of `.github/sluice.yml` would, and are checked by the same rules. */
  const section = (name: string, key: string): Configuration => {
    const bytes = Buffer.from(`${key}:\n${(text(name) ?? '{}').replace(/^/gm, '  ')}\n`);
    const { configuration, problems } = loadConfiguration({ path: name, bytes });
    for (const { level, message, hint = '' } of problems)
      if (level === 'error') complain(`${name}: ${message} ${hint}`.trim());
    return configuration;
  };

  const models = modelsIn('SLUICE_ALLOWED_MODELS');
  const [model] = modelsIn('SLUICE_MODEL');
  if (model && !isAmong(models, model))
    complain(`SLUICE_MODEL names ${modelName(model)}, which is not allowed. Add it to SLUICE_ALLOWED_MODELS.`);
  return {
    accounts: list('SLUICE_ALLOWED_ACCOUNTS').map((account) => account.toLowerCase()),
    models,
    model: model && modelName(model),
    prices: section('SLUICE_PRICES', 'prices').prices,
    monthlyLimitUsd: number('SLUICE_MONTHLY_LIMIT_USD', { least: 0 }),
    sandbox: section('SLUICE_SANDBOX', 'sandbox').sandbox,
    mcp: section('SLUICE_MCP', 'mcp').mcp,
  };
}

function isAmong(models: ModelChoice[], model: ModelChoice): boolean {
  return models.some((other) => modelName(other) === modelName(model));
}

export function isAccountAllowed({ accounts }: OperatorPolicy, account: string): boolean {
  return accounts.length === 0 || accounts.includes(account.toLowerCase());
}

export function assertModelAllowed({ models }: OperatorPolicy, model: ModelChoice): void {
  if (isAmong(models, model)) return;
  const choice =
    models.length > 0 ? `Name one of ${models.map(modelName).join(', ')}` : 'It allows none: name no model';
  throw new SluiceError(
    'configuration',
    `This Sluice App does not allow the model ${modelName(model)}. ${choice}, or ask its operator to add this one to SLUICE_ALLOWED_MODELS.`,
  );
}

/** No repository can give the App a price, so a missing one is the operator's to hear about. */
export async function assertModelsHavePrices({ models, prices }: OperatorPolicy): Promise<void> {
  for (const model of models) {
    if (await findTokenRates(model, prices)) continue;
    const example = `{ "${modelName(model)}": { "input": 2, "output": 10 } }`;
    throw new SluiceError(
      'usage',
      `The allowed model ${modelName(model)} has no known price. Set SLUICE_PRICES, in USD per million tokens: ${example}`,
    );
  }
}

/**
 * A repository's own prices are dropped: a low one would spend the operator's money past every ceiling. So are its
 * MCP servers, which could name any of the operator's variables.
 */
export function applyOperatorPolicy(
  { prices, mcp, sandbox: allowed }: OperatorPolicy,
  project: RepositoryConfig,
): RepositoryConfig {
  const asked = project.configuration.sandbox;
  const least = (limit: keyof SandboxSettings['resource_limits']): number =>
    Math.min(allowed.resource_limits[limit], asked.resource_limits[limit]);
  const sandbox: SandboxSettings = {
    network: allowed.network === true && asked.network !== false,
    env: allowed.env,
    resource_limits: {
      timeout_seconds: least('timeout_seconds'),
      max_memory_mb: least('max_memory_mb'),
      max_processes: least('max_processes'),
      max_output_mb: least('max_output_mb'),
    },
  };
  return { ...project, configuration: { ...project.configuration, prices, sandbox, mcp } };
}
