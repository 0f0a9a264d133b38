// The keys that Cortivex documents for `task_spec`, and what each of them becomes in Sluice's own task.
import { Optional, type Static } from '@sinclair/typebox';
import { modelName, parseTier, retiredTier, validateModelName } from '../models.ts';
import { formatValue, type ProblemReporter } from '../problem.ts';
import { Field } from '../schema/builders.ts';

export const COMPATIBLE_TASK_KEYS = {
  intent: Optional(Field.prose('Another name for `description`.')),
  constraints: Optional(
    Field.object('The limits of the task.', {
      max_cost_usd: Optional(Field.usd('The highest estimated cost that the pipeline may have.')),
      max_duration_minutes: Optional(Field.positiveNumber('How long a run may take.')),
      preferred_models: Optional(
        Field.object('The models that the nodes use.', {
          heavy: Optional(Field.text('The model for nodes of the standard and premium tiers.')),
          light: Optional(Field.text('The model for nodes of the fast tier.')),
        }),
      ),
    }),
  ),
  output: Optional(
    Field.object('The form of the report.', {
      format: Optional(Field.text('The format of the report, which is always Markdown.')),
      destination: Optional({
        ...Field.text('A file for the report.'),
        'x-no-effect':
          'Sluice writes its report to the pull request or the terminal. To keep it, redirect the output of `sluice run` to a file.',
      }),
    }),
  ),
  generation_options: Optional(
    Field.object('How the pipeline is put together.', {
      strategy: Optional(Field.text('What the pipeline should favour.')),
      include_tests: Optional(Field.boolean('Whether the pipeline runs the tests.')),
      include_fallbacks: Optional(Field.boolean('Whether the pipeline has fallback nodes.')),
    }),
  ),
};

type CompatibleKeys = { [Key in keyof typeof COMPATIBLE_TASK_KEYS]?: Static<(typeof COMPATIBLE_TASK_KEYS)[Key]> };

/** The keys that both formats have, under Sluice's names. */
interface SharedKeys {
  description?: string;
  max_cost_usd?: number;
  max_duration_minutes?: number;
}

/** The wishes that only the keys above can express. */
export interface GenerationOptions {
  /** Each value is a tier or `provider/id`. */
  models?: { heavy?: string; light?: string };
  strategy?: string;
  include_tests?: boolean;
  include_fallbacks?: boolean;
}

/** If a limit is given in both forms, the lower one applies. If the task is, both texts are kept. */
export function mapTaskKeys(
  given: SharedKeys & CompatibleKeys,
  report: ProblemReporter,
): SharedKeys & GenerationOptions {
  const { constraints = {}, output = {}, generation_options: options = {} } = given;
  const { heavy, light } = constraints.preferred_models ?? {};
  const lowest = (key: 'max_cost_usd' | 'max_duration_minutes'): number | undefined => {
    const values = [given[key], constraints[key]].filter((value) => value !== undefined);
    return values.length > 0 ? Math.min(...values) : undefined;
  };
  function readModel(key: string, text: string | undefined): string | undefined {
    if (text === undefined || parseTier(text)) return text && parseTier(text);
    const model = validateModelName(text, ['task_spec', 'constraints', 'preferred_models', key], report);
    return model && (retiredTier(model) ?? modelName(model));
  }

  if (output.format !== undefined && !/^(markdown|md)$/i.test(output.format)) {
    const message = `The format ${formatValue(output.format)} has no effect here.`;
    report.warn(
      ['task_spec', 'output', 'format'],
      message,
      'Reports are Markdown, and `sluice run --json` prints JSON.',
    );
  }
  if (options.strategy !== undefined && options.strategy.toLowerCase() !== 'balanced') {
    const message = `Sluice does not enforce the strategy ${formatValue(options.strategy)}.`;
    report.warn(
      ['task_spec', 'generation_options', 'strategy'],
      message,
      'Only a model that writes the pipeline reads it.',
    );
  }
  return {
    description: [given.description, given.intent].filter(Boolean).join('\n') || undefined,
    max_cost_usd: lowest('max_cost_usd'),
    max_duration_minutes: lowest('max_duration_minutes'),
    models: heavy || light ? { heavy: readModel('heavy', heavy), light: readModel('light', light) } : undefined,
    ...options,
  };
}
