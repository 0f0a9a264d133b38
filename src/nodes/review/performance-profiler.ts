import { wrapUntrusted } from '../../agent/untrusted.ts';
import { skippedResult } from '../../engine/result.ts';
import { truncateStart } from '../../text/plain.ts';
import { mostImported, readImports } from '../../toolchain/imports.ts';
import { findBenchmarkCommand } from '../../toolchain/test-frameworks.ts';
import { toolError } from '../../toolchain/tool-errors.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import { booleanKey, enumKey, promptOnly, stringKey, stringListKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs, sentences } from '../shared/prompt-parts.ts';
import { listSourceFiles } from '../shared/source-files.ts';
import { modelEngines, runReview } from './run-review.ts';
import { REVIEW_RESULT_KEYS, REVIEW_SCOPES } from './scope.ts';

const FOCUS = `Look only for work that costs real time or memory: work that grows badly with its input, a query or \
request for each item of a list, the same result computed again and again, blocking calls where others wait, and data \
that is kept for ever. Name what grows, and at about what size it begins to hurt. A saving that nobody could measure is \
not a finding. Never state a timing that you were not given. Use the category "performance".`;

const MAX_HOT_FILES = 10;

export const performanceProfiler = defineNode({
  name: 'PerformanceProfiler',
  description:
    'Asks a model to find code that wastes time or memory. Each finding must quote its line and be confirmed by the verifier.',
  capabilities: ['read', 'run'],
  model: { need: 'required', tier: 'standard' },
  traits: ['advisory'],
  role: () => 'check',
  readsEverything: (config) => config.profile_scope === 'full',
  resultKeys: REVIEW_RESULT_KEYS,
  keys: {
    profile_scope: enumKey(
      [...REVIEW_SCOPES, 'hot_paths'],
      'changed_files',
      `What to review: the change, all code, or \`target_path\`. \`hot_paths\` reviews the ${MAX_HOT_FILES} most imported files, and does not run a profiler.`,
    ),
    target_path: stringKey(undefined, 'Narrows the scope to one file or folder.'),
    check_categories: promptOnly(
      stringListKey(undefined, 'Kinds of waste that the model should pay most attention to.'),
    ),
    include_benchmarks: booleanKey(
      false,
      "Run the repository's `bench` script, or Go's or Cargo's benchmarks, and show the model the output.",
    ),
    complexity_analysis: promptOnly(
      booleanKey(true, 'Ask for the order of growth before and after the suggested fix.'),
    ),
  },
  async run(context) {
    const { config } = context;
    requireModel(context);
    const { profile_scope: scope, target_path: target } = config;
    const sources = await listSourceFiles(context, { target });
    const only = scope === 'hot_paths' ? await findHotFiles(context, new Set(sources)) : sources;
    if (scope === 'hot_paths' && only.length === 0)
      return skippedResult('No file in scope is imported by JavaScript, TypeScript or Python');
    const benchmarks = config.include_benchmarks ? await runBenchmarks(context) : undefined;

    const requirements = sentences(
      config.check_categories && `Pay most attention to: ${config.check_categories.join(', ')}.`,
      config.complexity_analysis && 'Give the order of growth as it is, and as it could be.',
    );
    const evidence = benchmarks && wrapUntrusted("the output of the repository's benchmarks", benchmarks);
    const task = { focus: paragraphs(FOCUS, requirements), evidence, target, only, verify: true };
    const engines = modelEngines(context, { ...task, scope: scope === 'hot_paths' ? 'full' : scope });
    const result = await runReview(context, engines, { skipReason: 'No source file is in scope' });
    return { ...result, log: result.log ?? benchmarks };
  },
});

async function findHotFiles(context: NodeContext, inScope: ReadonlySet<string>): Promise<string[]> {
  const imports = await readImports(context.files, await listSourceFiles(context));
  const importsOfScope = imports.filter(({ to }) => inScope.has(to));
  return mostImported(importsOfScope, MAX_HOT_FILES);
}

async function runBenchmarks(context: CommandContext): Promise<string | undefined> {
  const script = await findBenchmarkCommand(context.files);
  if (!script) {
    context.reportSkipped('Benchmarks', 'the repository has none that Sluice can find');
    return undefined;
  }
  const result = await context.withFolder((folder) => folder.run({ script }));
  if (result.exitCode === 0) return truncateStart(result.log, 6000);
  throw toolError(script, result, { next: 'Fix the benchmarks, or set include_benchmarks to false.' });
}
