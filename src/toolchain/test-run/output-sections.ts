// Workspace tools that run a script in several packages mix the packages' output. This module separates it again.

import { unique } from '../../collections.ts';
import { capture, captures, findBlocks } from '../patterns.ts';

/** The output of one package's script, or of the command itself. */
export interface OutputSection {
  /** The workspace tool's name for the package or script. Unset for the command's own output. */
  label?: string;
  output: string;
  /** The workspace tool says that this script failed. */
  failed: boolean;
}

/** Each pattern matches a line that shows that a prefix is in use, and captures that prefix. */
const PREFIXES = [
  /^(\S+ [\w:.-]+)\$ /gm, // pnpm
  /^(\S+ [\w:.-]+): Exited with code \d+$/gm, // Bun
  /^(\S+:\S+): cache (?:miss|hit|bypass)/gm, // Turborepo
  /^([@\w./-]+): (?:> \S+@\S+ \S+|yarn run v\d)/gm, // Lerna
  /^(\[\S+\]): Process (?:started|exited)/gm, // Yarn
  /^(\[\S+\]) .* exited with code \w+$/gm, // concurrently
];
const SCRIPT_FAILED = /^(Failed$|Exited with code [1-9]|\s?\[?ELIFECYCLE\b|npm (error|ERR!) Lifecycle)/m;
const NPM_HEADING = /^> (\S+)@\d\S* \S+$/;

export function splitTestOutput(output: string): OutputSection[] {
  const labels = new Set(PREFIXES.flatMap((pattern) => captures(output, pattern)));
  if (labels.size === 0) return npmSections(output);
  const longestFirst = [...labels].sort((a, b) => b.length - a.length);
  const lines = new Map<string | undefined, string[]>([undefined, ...labels].map((label) => [label, []]));
  for (const line of output.split('\n')) {
    const label = longestFirst.find((each) => line.startsWith(each) && /^([:$]? |:?$)/.test(line.slice(each.length)));
    lines.get(label)?.push(label ? line.slice(label.length).replace(/^(: ?| )/, '') : line);
  }
  return [...lines].map(([label, own]) => {
    const text = own.join('\n');
    return { label, output: text, failed: label !== undefined && SCRIPT_FAILED.test(text) };
  });
}

/** `npm test --workspaces` prints no prefix, but a heading for each package. */
function npmSections(output: string): OutputSection[] {
  const blocks = findBlocks(output, NPM_HEADING);
  const labels = new Set(blocks.map(({ title }) => title));
  if (labels.size < 2) return [{ output, failed: false }];
  const failed = captures(output, /^npm (?:error|ERR!) +(?:in )?workspace:? (\S+)@/gm);
  const sections = [...labels].map((label) => ({
    label,
    output: blocks.flatMap(({ title, lines }) => (title === label ? lines : [])).join('\n'),
    failed: failed.includes(label),
  }));
  return [{ output: output.slice(0, output.search(new RegExp(NPM_HEADING, 'm'))), failed: false }, ...sections];
}

/** Returns false if a workspace tool may have skipped packages or scripts after one failed. */
export function ranEveryPackage(output: string, definition: string, sections: OutputSection[]): boolean {
  const labelled = sections.filter(({ label }) => label);
  if (output.includes('ERR_PNPM_RECURSIVE_FAIL')) return true;
  if (output.includes('ERR_PNPM_RECURSIVE_RUN_FIRST_FAIL')) {
    const [, inScope = 1] = /^Scope: (?:all )?(\d+) /m.exec(output) ?? [];
    const ended = labelled.filter((section) => /^(Done|Failed)$/m.test(section.output)).length;
    return Math.max(ended, labelled.length === 0 ? 1 : 0) === Number(inScope);
  }
  const [, failedTasks] = /^ *Failed: +(\S+#.+)$/m.exec(output) ?? [];
  if (failedTasks) {
    const named = failedTasks.split(', ').length === labelled.filter(({ failed }) => failed).length;
    return named && output.includes('but continuing...');
  }
  if (/\b(turbo|lerna|nx|run-[sp]|npm-run-all2?|concurrently|workspaces (foreach|run))\b/.test(definition))
    return false;
  return labelled.length === 0 || /^npm (error|ERR!) +(in )?workspace/m.test(output);
}

/** Returns the folders that, according to the output, a runner ran in. Its relative paths start there. */
export function sectionFolders({ label, output }: OutputSection): string[] {
  const named = [
    /^> \S+@\S* \S+ (\/.+)$/gm,
    /^npm (?:error|ERR!) path (\/.+)$/gm,
    /^ RUN {2}v\S+ (\/.+)$/gm,
    /^rootdir: (\/[^,\n]+)/gm,
    /^g?make(?:\[\d+\])?: Entering directory '(.+)'$/gm,
  ].flatMap((pattern) => captures(output, pattern));
  return unique([...(label?.includes(' ') ? label.split(' ', 1) : []), ...named]);
}

/** Returns the script of a workspace package, as its package manager printed it. */
export function sectionScript({ label, output }: OutputSection): string | undefined {
  return label && capture(output, /^[>$] (?!\S+@\d)(.+)$/m);
}
