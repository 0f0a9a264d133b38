import { stripVTControlCharacters } from 'node:util';
import type { Files } from '../../../workspace/files.ts';
import { type LintDiagnostic, stableMessage } from '../diagnostic.ts';
import { createPathResolver } from '../paths.ts';
import { parseArrowBlocks, parseBiomeText, parseOxlintText, parseShellCheckText } from './blocks.ts';
import { parseFileLists } from './file-lists.ts';
import type { LintTextParser } from './format.ts';
import { parseOneLineFindings } from './one-line.ts';
import { splitLintOutput } from './package-output.ts';
import { parseStylish } from './stylish.ts';
import { parseWorkflowCommands } from './workflow-commands.ts';

export interface LintOutputOptions {
  /** The command's name, which becomes each finding's `source`. */
  name: string;
  /** The repository's root as the command saw it. */
  root: string;
  /** The folder that the command ran in, from the repository's root. */
  directory?: string;
  files: Files;
}

const FORMATS: LintTextParser[] = [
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

/** Links and other terminal commands, which can hold a path or an address. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: They are what it has to match.
const TERMINAL_COMMAND = /\u001B\][^\u0007\u001B\n]*(?:\u0007|\u001B\\)/g;

export async function readLintText(output: string, options: LintOutputOptions): Promise<LintDiagnostic[]> {
  const { name, root, directory = '.', files } = options;
  const tree = await files.list();
  const tracked = new Set(tree);
  const lines = stripVTControlCharacters(output.replace(TERMINAL_COMMAND, ''))
    .replace(/^\uFEFF/, '')
    .replaceAll('\u00A0', ' ')
    .split(/\r\n|[\r\n]/)
    .map((line) => line.slice(0, MAX_LINE_LENGTH).trimEnd());

  const found = new Map<string, LintDiagnostic>();
  for (const stream of await splitLintOutput(lines, { root, directory, files })) {
    const context = [name, ...stream.lines].join('\n');
    const resolve = createPathResolver(root, tree, stream.directory);
    const place = (written: string | undefined): string | undefined => {
      // The command ran in this checkout, so an absolute path elsewhere belongs to a tool or a library.
      if (
        !written ||
        (/^(file:)?\//.test(written) && !written.includes(`${root}/`) && !written.includes(encodeURI(root)))
      )
        return undefined;
      const path = resolve(written);
      return tracked.has(path) ? path : undefined;
    };
    for (const diagnostic of FORMATS.flatMap((read) => read({ lines: stream.lines, context, trackedPath: place }))) {
      const { path, line = 1, rule } = diagnostic;
      const message = stableMessage(diagnostic.message, root);
      found.set(JSON.stringify([path, line, rule, message]), { ...diagnostic, message });
    }
  }
  return [...found.values()];
}
