// Measures the text that a model would be sent, for the cost estimate. It calls no model and runs no command.

import { sum } from '../collections.ts';
import { buildSections, type ContextSources, groupSections } from '../context/build.ts';
import { findGeneratedFiles } from '../context/generated-files.ts';
import { readGuidelines } from '../context/guidelines.ts';
import { languageOf } from '../context/languages.ts';
import type { ReviewDepth } from '../context/rating.ts';
import { pathOf, selectFiles } from '../context/selection.ts';
import { estimateTokens } from '../context/tokens.ts';
import { TOKENS_PER_GROUP } from '../nodes/review/prompt-size.ts';
import type { ChangeSize } from '../pipeline/plan/estimate.ts';
import type { TreeFiles } from '../workspace/tree-files.ts';

/** The sizes of a review's prompts, in tokens. */
export interface PromptSizes {
  /** The code in each group of files. A review sends one prompt for each group. */
  groups: number[];
  /** What each prompt repeats: the guidelines, the description and the list of changed files. */
  background: number;
}

/** The most files that a reviewer reads. */
const MAX_FILES = 500;
/** This includes the line numbers that a listing adds. */
const FILE_BYTES_PER_TOKEN = 3;

/** Builds the groups as a review does. The merge base's guidelines and attributes stand in for the default branch's. */
export async function measureChange(
  sources: ContextSources,
  { depth = 'standard', ignore, description }: { depth?: ReviewDepth; ignore: string[]; description: string },
): Promise<PromptSizes> {
  const { repository, change, files, previous } = sources;
  const paths = change.files.map(pathOf);
  const generated = await findGeneratedFiles(repository, previous, paths);
  const { selected } = await selectFiles({ change, files, ignore, generated });
  const options = { depth, ignore, budgetTokens: TOKENS_PER_GROUP };
  const sections = await buildSections(sources, selected.slice(0, MAX_FILES), options);
  const groups = await groupSections(sources, sections, options);
  const background = [await readGuidelines(previous, paths), description.slice(0, 4000), ...paths.slice(0, 100)];
  return { groups: groups.map(({ tokens }) => tokens), background: estimateTokens(background.join('\n')) };
}

/** For a node that reads the whole repository. It uses only the sizes of the files. */
export async function measureRepository(files: TreeFiles): Promise<PromptSizes> {
  const sources = [...(await files.entries())].filter(([path]) => languageOf(path)).slice(0, MAX_FILES);
  return splitIntoGroups(sum(sources.map(([, { size }]) => size || 0)) / FILE_BYTES_PER_TOKEN);
}

/** For a change that does not exist yet: each changed line with the code around it. */
export function assumeSizes({ files, lines }: ChangeSize): PromptSizes {
  return splitIntoGroups(files * 400 + lines * 25);
}

function splitIntoGroups(tokens: number): PromptSizes {
  const length = Math.ceil(tokens / TOKENS_PER_GROUP);
  return { groups: Array.from({ length }, () => tokens / length), background: 0 };
}
