// Checks each model's settings and price. Only `--live` calls a model.

import { checkModel } from '../../../agent/providers.ts';
import { assertModelAllowed, type OperatorPolicy } from '../../../app/policy.ts';
import { tryOr, unique } from '../../../collections.ts';
import { TIERS } from '../../../pipeline/config/configuration.ts';
import { modelName, parseModel, parseTier, retiredTier } from '../../../pipeline/models.ts';
import { solePlaceholder } from '../../../pipeline/params/placeholders.ts';
import type { RepositoryConfig } from '../../../pipeline/repository-config.ts';
import type { Environment } from '../../../workspace/git.ts';
import { customPipelines } from '../../local/checkout.ts';
import { type CheckResult, type Diagnosis, diagnose, failure, skipped, warning } from './diagnosis.ts';

interface ModelCheckOptions {
  env: Environment;
  config: RepositoryConfig;
  /** Set if this machine hosts the App. */
  policy?: OperatorPolicy;
  /** The values of the input `model` in the repository's workflows. */
  workflowModels: string[];
  /** If set, only this model is checked. */
  model?: string;
  live?: boolean;
  redact(text: string): string;
}

export async function diagnoseModels(options: ModelCheckOptions): Promise<Diagnosis[]> {
  const { env, config, policy, live, redact } = options;
  const names = unique(listModels(options).map((name) => tryOr(() => modelName(parseModel(name)), name)));
  if (names.length === 0) return [diagnoseNoModel(options)];
  const prices = policy?.prices ?? config.configuration.prices;
  const areAllRetired = names.every((name) => tryOr(() => retiredTier(parseModel(name)), undefined));

  async function check(name: string): Promise<string | CheckResult> {
    const model = parseModel(name);
    const tier = retiredTier(model);
    if (tier && areAllRetired) return failure('This model is retired, and no other is named. Name a current model.');
    if (tier) return warning(`This model is retired, so it is read as the ${tier} tier. Name a current model.`);
    if (policy) assertModelAllowed(policy, model);
    await checkModel(model, env, prices);
    if (!live) return 'its settings and price are known; run `sluice doctor --live` to call it';
    const { checkModelLive } = await import('../live-model-check.ts');
    return checkModelLive(model, { ...config.configuration, prices, env, redact });
  }

  const diagnoses: Diagnosis[] = [];
  for (const name of names) diagnoses.push(await diagnose(`model ${name}`, () => check(name)));
  return diagnoses;
}

/** Lists each model that the environment, the configuration, a custom pipeline or the App's policy names. */
function listModels({ env, config, policy, workflowModels, model, live }: ModelCheckOptions): string[] {
  if (model) return [model];
  const names = [
    env.SLUICE_MODEL,
    ...TIERS.map((tier) => config.configuration.models[tier]),
    ...customPipelines(config).flatMap(({ nodes }) => nodes.map((node) => node.config.model)),
    ...(policy?.models.map(modelName) ?? []),
    // A workflow's key is a secret on GitHub, so this machine needs it only in order to call the model.
    ...(live ? workflowModels : []),
  ];
  return names
    .filter((name) => typeof name === 'string')
    .filter((name) => name && !parseTier(name) && !solePlaceholder(name));
}

function diagnoseNoModel({ live, workflowModels }: ModelCheckOptions): Diagnosis {
  if (live) {
    const advice = 'Name one with --model PROVIDER/ID, or under `models:` in .github/sluice.yml.';
    return { name: 'models', ...failure(`There is no model to call. ${advice}`) };
  }
  if (workflowModels.length === 0) return skipped('models', 'no model is configured, so model review is off');
  return skipped(
    'models',
    `only the workflow names ${workflowModels.join(', ')}; to call it, set its key and add --live`,
  );
}
