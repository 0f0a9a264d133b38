// Parses model names, and chooses the model for each node from the tiers in the configuration.
import { SluiceError, usageError } from '../errors.ts';
import { closestName } from '../text/closest-name.ts';
import { type Configuration, TIERS, type Tier } from './config/configuration.ts';
import { MODEL_PROVIDERS, type ModelChoice, type ModelProvider } from './plan/plan.ts';
import { formatValue, type ProblemReporter, type ValuePath } from './problem.ts';

/** These ids may be written without `provider/`. */
const PROVIDER_BY_ID_PREFIX: [RegExp, ModelProvider][] = [
  [/^claude-/, 'anthropic'],
  [/^(gpt-|o\d)/, 'openai'],
  [/^gemini-/, 'google'],
];

/**
 * Retired models, each with the tier that replaces it. The patterns include the provider, because another provider may
 * still serve a model with the same id.
 */
const RETIRED_MODELS: [RegExp, Tier][] = [
  [/^anthropic\/claude-(haiku-4|haiku-3-5|3(-5)?-haiku)(-\d{8}|-latest)?$/, 'fast'],
  [/^anthropic\/claude-(sonnet-4(-0)?|sonnet-3-7|3(-[57])?-sonnet)(-\d{8}|-latest)?$/, 'standard'],
  [/^anthropic\/claude-(opus-4(-[01])?|3-opus)(-\d{8}|-latest)?$/, 'premium'],
  [/^openai\/gpt-5-mini(-\d{4}-\d\d-\d\d)?$/, 'fast'],
  [/^openai\/gpt-5(-\d{4}-\d\d-\d\d)?$/, 'standard'],
];

/** The order in which tiers are tried when a tier has no model. Of two equally near tiers, the cheaper comes first. */
const NEAREST_TIERS: Record<Tier, Tier[]> = {
  fast: ['fast', 'standard', 'premium'],
  standard: ['standard', 'fast', 'premium'],
  premium: ['premium', 'standard', 'fast'],
};

/** Chooses the models for the nodes of one plan. */
export interface ModelResolver {
  /**
   * Returns the model for a node, given its type's tier and its own `config.model`. Undefined if none is configured.
   */
  resolve(tier: Tier, nodeModel?: string): ModelChoice | undefined;
  /** Does the same as `resolve`, but uses the fast tier only if no other tier has a model. */
  resolveForSecurity(tier: Tier, nodeModel?: string): ModelChoice | undefined;
  /** Messages for the user, such as that a retired model was replaced. */
  notices: ReadonlySet<string>;
  /** Throws a configuration error if `resolve` has found no model because the only one that is named is retired. */
  assertNotOnlyRetired(): void;
}

export function modelName({ provider, id }: ModelChoice): string {
  return `${provider}/${id}`;
}

export function providerImpliedBy(id: string): ModelProvider | undefined {
  return PROVIDER_BY_ID_PREFIX.find(([pattern]) => pattern.test(id))?.[1];
}

/** Parses `provider/id`, or an id that implies its provider. Throws a usage error for anything else. */
export function parseModel(text: string): ModelChoice {
  const name = text.trim();
  const [first = '', ...rest] = name.split('/');
  const explicitProvider = MODEL_PROVIDERS.find((provider) => provider === first.toLowerCase());
  const provider = explicitProvider ?? providerImpliedBy(name);
  const id = explicitProvider ? rest.join('/') : name;
  if (provider && /^[\w@][\w.:@+/-]*$/.test(id)) return { provider, id };

  const suggestion = rest.length > 0 && !provider ? closestName(first, MODEL_PROVIDERS) : undefined;
  const hint = suggestion
    ? `Did you mean ${formatValue([suggestion, ...rest].join('/'))}?`
    : `Write provider/id, where the provider is one of ${MODEL_PROVIDERS.join(', ')}.`;
  throw usageError(`${formatValue(text)} does not name a model. ${hint}`);
}

/**
 * Reports an error for a malformed model name, and a warning for a retired model. `consequence` is the clause that
 * tells the user what happens to a retired model under this key.
 */
export function validateModelName(
  text: string,
  at: ValuePath,
  report: ProblemReporter,
  consequence?: string,
): ModelChoice | undefined {
  try {
    const model = parseModel(text);
    const tier = retiredTier(model);
    if (tier) report.warn(at, retirementNotice(model, tier, consequence));
    return model;
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    report.error(at, error.message);
    return undefined;
  }
}

/** Returns a number that is higher for a stronger tier, and -1 for any other value. */
export function tierRank(tier: string | undefined): number {
  return (TIERS as readonly unknown[]).indexOf(tier);
}

export function parseTier(text: string): Tier | undefined {
  return TIERS.find((tier) => tier === text.trim().toLowerCase());
}

/** A node's own model has the highest priority. Next is `override`, which replaces every tier, and then `models`. */
export function createModelResolver(models: Configuration['models'], override?: string): ModelResolver {
  const notices = new Set<string>();
  let unreplaced: ModelChoice | undefined;

  function parseChoice(text: string | undefined): ModelChoice | Tier | undefined {
    if (!text?.trim()) return undefined;
    const model = parseTier(text) ?? parseModel(text);
    if (typeof model === 'string') return model;
    const tier = retiredTier(model);
    if (tier) notices.add(retirementNotice(model, tier));
    return tier ?? model;
  }

  function modelForTier(wanted: Tier, order = NEAREST_TIERS[wanted]): ModelChoice | undefined {
    for (const tier of order) {
      const model = parseChoice(models[tier]);
      if (typeof model === 'object') return { ...model, tier };
    }
    return undefined;
  }

  const overrideChoice = parseChoice(override);
  if (typeof overrideChoice === 'string' && !modelForTier(overrideChoice)) {
    notices.add(`No model is configured for the ${overrideChoice} tier. Give a model as provider/id, or set "models".`);
  }

  function resolve(tier: Tier, nodeModel?: string): ModelChoice | undefined {
    const requested = parseChoice(nodeModel) ?? tier;
    if (typeof requested === 'object') return requested;
    if (typeof overrideChoice === 'object') return { ...overrideChoice, tier: requested };
    const model = modelForTier(overrideChoice ?? requested);
    if (!model) unreplaced ??= findRetiredModel([nodeModel, override, ...TIERS.map((other) => models[other])]);
    return model;
  }

  function resolveForSecurity(tier: Tier, nodeModel?: string): ModelChoice | undefined {
    const model = resolve(tier, nodeModel);
    if (model?.tier !== 'fast') return model;
    if (typeof overrideChoice === 'object') return { ...overrideChoice, tier: 'standard' };
    const stronger = modelForTier('standard', ['standard', 'premium']);
    if (!stronger) {
      notices.add('The security scan uses the fast model, because no other is configured. Set `models.standard`.');
    } else if ([parseChoice(nodeModel), overrideChoice].includes('fast')) {
      notices.add(`A security scan never uses the fast tier, so it uses ${modelName(stronger)}.`);
    }
    return stronger ?? model;
  }

  function assertNotOnlyRetired(): void {
    if (!unreplaced) return;
    throw new SluiceError(
      'configuration',
      `The model ${modelName(unreplaced)} is retired, and no other model is named. Replace it with a current model.`,
    );
  }

  return { resolve, resolveForSecurity, notices, assertNotOnlyRetired };
}

/** Returns the model that each tier resolves to. The list is empty if no model is configured. */
export function tierModels(models: Configuration['models'], override?: string): ModelChoice[] {
  const { resolve } = createModelResolver(models, override);
  return TIERS.flatMap((tier) => resolve(tier) ?? []);
}

function findRetiredModel(names: (string | undefined)[]): ModelChoice | undefined {
  return names.flatMap((name) => (name?.trim() && !parseTier(name) ? parseModel(name) : [])).find(retiredTier);
}

/** Returns the tier that replaces the model, or undefined if the model is not retired. */
export function retiredTier(model: ModelChoice): Tier | undefined {
  return RETIRED_MODELS.find(([pattern]) => pattern.test(modelName(model)))?.[1];
}

function retirementNotice({ id }: ModelChoice, tier: Tier, consequence = `so it is read as the ${tier} tier`): string {
  return `The model ${id} is retired, ${consequence}.`;
}
