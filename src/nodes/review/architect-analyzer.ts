import { wrapUntrusted } from '../../agent/untrusted.ts';
import { failedResult, skippedResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { inlineCode, joinMarkdownBlocks, markdownTable } from '../../text/markdown.ts';
import { hasReadableImports, mostImported, readImports } from '../../toolchain/imports.ts';
import { generateDocument } from '../generate/shared/generate-document.ts';
import { readFilesForPrompt } from '../generate/shared/prompt-files.ts';
import { defineNode } from '../node-context.ts';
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

interface Config {
  target_path: string;
  analyze_dependencies: boolean;
  detect_patterns: boolean;
  detect_antipatterns: boolean;
  map_entry_points: boolean;
  language_detection: string;
  max_depth: number;
  include_metrics: boolean;
  output_format: 'structured' | 'markdown';
  ignore_paths: string[];
}

const SYSTEM_PROMPT = `You describe a repository's design for someone who is about to change it. You are given a measured map of \
its modules and its most central files. In under 400 words, say what the layers are and which way they depend, which \
patterns recur, and where the code departs from its own design. Do not repeat the map, and give no general advice.`;

const MAX_MODULES = 200;

export const architectAnalyzer = defineNode<Config>({
  name: 'ArchitectAnalyzer',
  description:
    'Maps modules, imports and entry points, and finds import cycles. A model, if one is named, describes the design.',
  capabilities: ['read'],
  model: { need: 'optional', tier: 'standard' },
  traits: ['advisory'],
  role: () => 'check',
  keys: {
    target_path: stringKey('./', 'The folder to map.'),
    analyze_dependencies: booleanKey(
      true,
      'List what each module imports. JavaScript, TypeScript and Python are read.',
    ),
    detect_patterns: booleanKey(true, 'Have the model describe the layers and patterns, with checked links.'),
    detect_antipatterns: booleanKey(true, 'Report import cycles and files of over 1,000 lines as findings.'),
    map_entry_points: booleanKey(true, "List package.json's entries and the files with a main function."),
    language_detection: stringKey('auto', 'One language to keep to, such as `typescript` or `python`.'),
    max_depth: integerKey(2, 'Folders deeper than this count into their parent module.'),
    include_metrics: booleanKey(true, "Count each module's lines."),
    output_format: enumKey(
      ['structured', 'markdown'],
      'structured',
      "The map is always the node's result. `markdown` also puts it into the report.",
    ),
    ignore_paths: stringListKey(['dist/', 'build/'], 'Paths to leave out, beside tests, node_modules and vendor.'),
  },
  async run(context) {
    const { config } = context;
    const files = context.workspace.files(context.tree);
    const language = config.language_detection.toLowerCase();
    const sources = await listSourceFiles(context, { target: config.target_path, ignore: config.ignore_paths });
    const paths = sources.filter((path) => language === 'auto' || languageName(path) === language);
    if (paths.length === 0) return skippedResult('No source file is in scope');
    const unread = new Set(paths.filter((path) => !hasReadableImports(path)).map(languageName));
    if (unread.size > 0) context.leaveOut(`Imports in ${abbreviateList([...unread], 10)}`, 'Sluice cannot read them');

    const [imports, sizes] = [await readImports(files, paths), await countFileLines(files, paths)];
    const modules = summarizeModules(paths, {
      depth: config.max_depth,
      sizes: config.include_metrics ? sizes : undefined,
      imports: config.analyze_dependencies ? imports : undefined,
    });
    if (modules.length > MAX_MODULES)
      context.leaveOut(pluralize(modules.length - MAX_MODULES, 'module'), 'too many to list; lower max_depth');
    const data = {
      languages: [...new Set(paths.map(languageName))].sort(),
      modules: modules.slice(0, MAX_MODULES),
      entry_points: config.map_entry_points ? await findEntryPoints(files, paths) : undefined,
    };
    const look: ReviewEngine['look'] = async () => ({
      observations: findStructuralProblems(imports, sizes),
      covers: (path) => sizes.has(path),
    });
    const engines = config.detect_antipatterns ? [{ name: 'structure', look }] : [];
    const { findings = [], dismissed, cleared, failure, assessments } = await runReview(context, engines, { idle: '' });
    const found = { findings, dismissed, cleared, assessments };
    if (failure) return failedResult(failure, found);

    let description: string | undefined;
    if (context.model && config.detect_patterns) {
      const central = [...(data.entry_points ?? []), ...mostImported(imports, 10), ...paths].slice(0, 15);
      const material = paragraphs(
        wrapUntrusted('the map', JSON.stringify(data)),
        await readFilesForPrompt(context, central),
      );
      const outcome = await generateDocument(context, { system: SYSTEM_PROMPT, material, linked: true });
      if ('failure' in outcome) return { ...outcome.failure, ...found, data };
      description = outcome.made;
    }
    const size = `${pluralize(paths.length, 'file')} in ${pluralize(modules.length, 'module')}`;
    const log = paragraphs(
      description,
      config.output_format === 'markdown' && renderModuleMap(data.modules, data.entry_points),
    );
    const summary = config.detect_antipatterns ? `${formatFindingCounts(findings)} in ${size}` : `Mapped ${size}`;
    return { status: 'success', summary, ...found, data: { ...data, description }, log, logIsDocument: log !== '' };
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
