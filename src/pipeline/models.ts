import { SluiceError } from '../errors.ts';
import { closestName } from '../text/closest-name.ts';
import { type Configuration, TIERS, type Tier } from './config/configuration.ts';
import { MODEL_PROVIDERS, type ModelChoice, type ModelProvider } from './plan/plan.ts';
import { formatValue, type ProblemReporter, type ValuePath } from './problem.ts';

const PROVIDER_BY_ID_PREFIX: [RegExp, ModelProvider][] = [
  [/^claude-/, 'anthropic'],
  [/^(gpt-|o\d)/, 'openai'],
  [/^gemini-/, 'google'],
];

/** Matched against `provider/id`, since another host may still serve a model of the same name. */
const RETIRED_MODELS: [RegExp, Tier][] = [
  [/^anthropic\/claude-(haiku-4|haiku-3-5|3(-5)?-haiku)(-\d{8}|-latest)?$/, 'fast'],
  [/^anthropic\/claude-(sonnet-4(-0)?|sonnet-3-7|3(-[57])?-sonnet)(-\d{8}|-latest)?$/, 'standard'],
  [/^anthropic\/claude-(opus-4(-[01])?|3-opus)(-\d{8}|-latest)?$/, 'premium'],
  [/^openai\/gpt-5-mini(-\d{4}-\d\d-\d\d)?$/, 'fast'],
  [/^openai\/gpt-5(-\d{4}-\d\d-\d\d)?$/, 'standard'],
];

/** Between two tiers that are equally near, the cheaper one comes first. */
const NEAREST_TIERS: Record<Tier, Tier[]> = {
  fast: ['fast', 'standard', 'premium'],
  standard: ['standard', 'fast', 'premium'],
  premium: ['premium', 'standard', 'fast'],
};

export interface ModelResolver {
  /** The model for a node, given its type's tier and its own `config.model`. Undefined if none is named. */
  resolve(tier: Tier, own?: string): ModelChoice | undefined;
  notices: ReadonlySet<string>;
}

export function modelName({ provider, id }: ModelChoice): string {
  return `${provider}/${id}`;
}

/** Reads `provider/id`, or an id whose provider is plain. Throws a usage error for anything else. */
export function parseModel(text: string): ModelChoice {
  const name = text.trim();
  const [first = '', ...rest] = name.split('/');
  const named = MODEL_PROVIDERS.find((provider) => provider === first.toLowerCase());
  const provider = named ?? PROVIDER_BY_ID_PREFIX.find(([pattern]) => pattern.test(name))?.[1];
  const id = named ? rest.join('/') : name;
  if (provider && /^[\w@][\w.:@+/-]*$/.test(id)) return { provider, id };

  const meant = rest.length > 0 && !provider ? closestName(first, MODEL_PROVIDERS) : undefined;
  const hint = meant
    ? `Did you mean ${formatValue([meant, ...rest].join('/'))}?`
    : `Write provider/id, where the provider is one of ${MODEL_PROVIDERS.join(', ')}.`;
  throw new SluiceError('usage', `${formatValue(text)} does not name a model. ${hint}`);
}

/** Reports a model name in a file that is malformed or retired. `outcome` is what follows there from its retirement. */
export function validateModelName(
  text: string,
  at: ValuePath,
  report: ProblemReporter,
  outcome?: string,
): ModelChoice | undefined {
  try {
    const model = parseModel(text);
    const tier = retiredTier(model);
    if (tier) report.warn(at, retirementNotice(model, tier, outcome));
    return model;
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    report.error(at, error.message);
    return undefined;
  }
}

export function parseTier(text: string): Tier | undefined {
  return TIERS.find((tier) => tier === text.trim().toLowerCase());
}

/** A node's own id wins over `override`, which stands for every tier and so wins over `models`. */
export function createModelResolver(models: Configuration['models'], override?: string): ModelResolver {
  const notices = new Set<string>();

  function read(text: string | undefined): ModelChoice | Tier | undefined {
    if (!text?.trim()) return undefined;
    const model = parseTier(text) ?? parseModel(text);
    if (typeof model === 'string') return model;
    const tier = retiredTier(model);
    if (tier) notices.add(retirementNotice(model, tier));
    return tier ?? model;
  }

  function configured(wanted: Tier): ModelChoice | undefined {
    for (const tier of NEAREST_TIERS[wanted]) {
      const model = read(models[tier]);
      if (typeof model === 'object') return { ...model, tier };
    }
    return undefined;
  }

  const forAll = read(override);
  if (typeof forAll === 'string' && !configured(forAll)) {
    notices.add(`No model is named for the ${forAll} tier. Name one as provider/id, or set "models".`);
  }

  function resolve(tier: Tier, own?: string): ModelChoice | undefined {
    const asked = read(own) ?? tier;
    if (typeof asked === 'object') return asked;
    return typeof forAll === 'object' ? { ...forAll, tier: asked } : configured(forAll ?? asked);
  }

  return { resolve, notices };
}

/** The model of each tier that has one. */
export function tierModels(models: Configuration['models'], override?: string): ModelChoice[] {
  const { resolve } = createModelResolver(models, override);
  return TIERS.flatMap((tier) => resolve(tier) ?? []);
}

function retiredTier(model: ModelChoice): Tier | undefined {
  return RETIRED_MODELS.find(([pattern]) => pattern.test(modelName(model)))?.[1];
}

function retirementNotice({ id }: ModelChoice, tier: Tier, outcome = `so it is read as the ${tier} tier`): string {
  return `The model ${id} is retired, ${outcome}.`;
}
