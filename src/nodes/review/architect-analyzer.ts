import { wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { failedResult, skippedResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { inlineCode, joinMarkdownBlocks, markdownTable } from '../../text/markdown.ts';
import { hasReadableImports, mostImported, readImports } from '../../toolchain/imports.ts';
import { defineNode } from '../define-node.ts';
import { generateDocument } from '../generate/shared/generate-document.ts';
import { readFilesForPrompt } from '../generate/shared/prompt-files.ts';
import { booleanKey, enumKey, integerKey, stringKey, stringListKey } from '../shared/config-keys.ts';
import { formatFindingCounts } from '../shared/findings.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { listSourceFiles } from '../shared/source-files.ts';
import {
  countFileLines,
  findEntryPoints,
  findStructuralProblems,
  languageName,
  type ModuleSummary,
  summarizeModules,
} from './architecture-map.ts';
import type { ReviewEngine } from './review-engine.ts';
import { runReview } from './run-review.ts';

const SYSTEM_PROMPT = `You describe a repository's design for someone who is about to change it. You are given a measured map of \
its modules and its most central files. In under 400 words, say what the layers are and which way they depend, which \
patterns recur, and where the code departs from its own design. Do not repeat the map, and give no general advice.`;

const MAX_MODULES = 200;

export const architectAnalyzer = defineNode({
  name: 'ArchitectAnalyzer',
  description:
    'Maps modules, imports and entry points, and finds import cycles. If a model is configured, it also describes the design.',
  capabilities: ['read'],
  model: { need: 'optional', tier: 'standard' },
  traits: ['advisory'],
  role: () => 'check',
  keys: {
    target_path: stringKey('./', 'The folder to map.'),
    analyze_dependencies: booleanKey(
      true,
      'List what each module imports. This works for JavaScript, TypeScript and Python.',
    ),
    detect_patterns: booleanKey(
      true,
      'Ask the model to describe the layers and patterns. Its links to the code are checked.',
    ),
    detect_antipatterns: booleanKey(true, 'Report import cycles and files of over 1,000 lines as findings.'),
    map_entry_points: booleanKey(true, 'List the entry points in package.json, and the files with a main function.'),
    language_detection: stringKey('auto', 'Map only one language, such as `typescript` or `python`.'),
    max_depth: integerKey(2, 'Folders deeper than this are counted as part of their parent module.'),
    include_metrics: booleanKey(true, "Count each module's lines."),
    output_format: enumKey(
      ['structured', 'markdown'],
      'structured',
      "The map is always in the node's result. `markdown` also shows it in the report.",
    ),
    ignore_paths: stringListKey(
      ['dist/', 'build/'],
      'Paths to leave out. Tests, node_modules and vendor are always left out.',
    ),
  },
  async run(context) {
    const { config } = context;
    const files = context.workspace.files(context.tree);
    const language = config.language_detection.toLowerCase();
    const sources = await listSourceFiles(context, { target: config.target_path, ignore: config.ignore_paths });
    const paths = sources.filter((path) => language === 'auto' || languageName(path) === language);
    if (paths.length === 0) return skippedResult('No source file is in scope');
    const unsupported = unique(paths.filter((path) => !hasReadableImports(path)).map(languageName));
    if (unsupported.length > 0)
      context.reportSkipped(`Imports in ${abbreviateList(unsupported, 10)}`, 'Sluice cannot read them');

    const imports = await readImports(files, paths);
    const sizes = await countFileLines(files, paths);
    const modules = summarizeModules(paths, {
      depth: config.max_depth,
      sizes: config.include_metrics ? sizes : undefined,
      imports: config.analyze_dependencies ? imports : undefined,
    });
    if (modules.length > MAX_MODULES)
      context.reportSkipped(pluralize(modules.length - MAX_MODULES, 'module'), 'too many to list; lower max_depth');
    const data = {
      languages: unique(paths.map(languageName)).sort(),
      modules: modules.slice(0, MAX_MODULES),
      entry_points: config.map_entry_points ? await findEntryPoints(files, paths) : undefined,
    };
    const engine: ReviewEngine = {
      name: 'structure',
      scan: async () => ({ findings: findStructuralProblems(imports, sizes), covers: (path) => sizes.has(path) }),
    };
    const engines = config.detect_antipatterns ? [engine] : [];
    const {
      findings = [],
      dismissed,
      cleared,
      failure,
      assessments,
    } = await runReview(context, engines, { skipReason: '' });
    const review = { findings, dismissed, cleared, assessments };
    if (failure) return failedResult(failure, review);

    let description: string | undefined;
    if (context.model && config.detect_patterns) {
      const central = [...(data.entry_points ?? []), ...mostImported(imports, 10), ...paths].slice(0, 15);
      const prompt = paragraphs(
        wrapUntrusted('the map', JSON.stringify(data)),
        await readFilesForPrompt(context, central),
      );
      const outcome = await generateDocument(context, { system: SYSTEM_PROMPT, prompt, requireLinks: true });
      if ('failure' in outcome) return { ...outcome.failure, ...review, data };
      description = outcome.output;
    }
    const size = `${pluralize(paths.length, 'file')} in ${pluralize(modules.length, 'module')}`;
    const log = paragraphs(
      description,
      config.output_format === 'markdown' && renderModuleMap(data.modules, data.entry_points),
    );
    const summary = config.detect_antipatterns ? `${formatFindingCounts(findings)} in ${size}` : `Mapped ${size}`;
    return { status: 'success', summary, ...review, data: { ...data, description }, log, logIsDocument: log !== '' };
  },
});

function renderModuleMap(modules: ModuleSummary[], entries: string[] = []): string {
  const rows = modules.map(({ name, files, lines, depends_on: uses = [] }) => [
    inlineCode(name),
    String(files),
    String(lines ?? ''),
    uses.map(inlineCode).join(', '),
  ]);
  return joinMarkdownBlocks([
    markdownTable(['Module', 'Files:', 'Lines:', 'Imports'], rows),
    entries.length > 0 && `Entry points: ${entries.map(inlineCode).join(', ')}`,
  ]);
}
