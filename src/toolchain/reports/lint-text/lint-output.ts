// Finds the findings in the text that a lint command printed. The format is not known, so every parser is tried.

import { stripVTControlCharacters } from 'node:util';
import type { RawFinding } from '../../../engine/findings/finding.ts';
import type { Files } from '../../../workspace/files.ts';
import { type LintDiagnostic, resolveDiagnostics, stableMessage } from '../diagnostic.ts';
import { createPathResolver } from '../paths.ts';
import { parseArrowBlocks, parseBiomeText, parseOxlintText, parseShellCheckText, parseStylish } from './blocks.ts';
import type { LintTextParser } from './format.ts';
import { parseFileLists, parseOneLineFindings, parseWorkflowCommands } from './one-line.ts';
import { splitLintOutput } from './package-output.ts';

/** Returns each finding once. Only lines that name a tracked file count. */
export async function readLintOutput(output: string, options: LintOutputOptions): Promise<RawFinding[]> {
  return resolveDiagnostics(await readLintText(output, options), options.name, options.files);
}

interface LintOutputOptions {
  /** The command's name, which becomes each finding's `source`. */
  name: string;
  /** The repository's root as the command saw it. */
  root: string;
  /** The folder that the command ran in, from the repository's root. */
  directory?: string;
  files: Files;
}

const PARSERS: LintTextParser[] = [
  parseOneLineFindings,
  parseStylish,
  parseArrowBlocks,
  parseBiomeText,
  parseOxlintText,
  parseShellCheckText,
  parseWorkflowCommands,
  parseFileLists,
];

/** Longer lines are cut, which also bounds the time that the patterns take on minified code. */
const MAX_LINE_LENGTH = 2000;

/** Matches hyperlinks and other terminal commands, which can contain a path or a URL. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: Terminal commands consist of control characters.
const TERMINAL_COMMAND = /\u001B\][^\u0007\u001B\n]*(?:\u0007|\u001B\\)/g;

export async function readLintText(output: string, options: LintOutputOptions): Promise<LintDiagnostic[]> {
  const { name, root, directory = '.', files } = options;
  const allPaths = await files.list();
  const tracked = new Set(allPaths);
  const lines = stripVTControlCharacters(output.replace(TERMINAL_COMMAND, ''))
    .replace(/^\uFEFF/, '')
    .replaceAll('\u00A0', ' ')
    .split(/\r\n|[\r\n]/)
    .map((line) => line.slice(0, MAX_LINE_LENGTH).trimEnd());

  const found = new Map<string, LintDiagnostic>();
  for (const packageOutput of await splitLintOutput(lines, files, root, directory)) {
    const context = [name, ...packageOutput.lines].join('\n');
    const resolve = createPathResolver(root, allPaths, packageOutput.directory);
    const trackedPath = (printed: string | undefined): string | undefined => {
      if (!printed) return undefined;
      // The command ran in this checkout, so an absolute path elsewhere belongs to a tool or a library.
      if (/^(file:)?\//.test(printed) && !printed.includes(`${root}/`) && !printed.includes(encodeURI(root)))
        return undefined;
      const path = resolve(printed);
      return tracked.has(path) ? path : undefined;
    };
    const text = { lines: packageOutput.lines, context, trackedPath };
    for (const diagnostic of PARSERS.flatMap((parse) => parse(text))) {
      const { path, line = 1, rule } = diagnostic;
      const message = stableMessage(diagnostic.message, root);
      found.set(JSON.stringify([path, line, rule, message]), { ...diagnostic, message });
    }
  }
  return [...found.values()];
}
