import { SluiceError } from '../errors.ts';
import { shellQuote } from '../text/shell-parser.ts';
import type { CommandFolder } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { filterMatching } from './patterns.ts';
import { nodeProgramCommand, readRootProject } from './root-project.ts';
import { didNotFinish, toolError } from './tool-errors.ts';

interface TypeCheck {
  /** `key` is the error without its position, so it stays the same when the code moves. */
  errors: { key: string; line: string }[];
  /** The files that the compiler read. */
  checked: Set<string>;
}

const DEFAULT_OPTIONS = '--allowJs --skipLibCheck --target es2022 --module nodenext --jsx preserve';

/** Runs the repository's own TypeScript compiler. If there is no tsconfig.json, only `paths` are checked. */
export async function runTypeCheck(
  folder: CommandFolder,
  files: Files,
  { paths, strict }: { paths: string[]; strict: boolean },
): Promise<TypeCheck> {
  const project = await readRootProject(files);
  const configured = project.has('tsconfig.json');
  const listed = paths.map((path) => shellQuote(`./${path}`)).join(' ');
  const target = configured ? '-p tsconfig.json' : `${DEFAULT_OPTIONS} ${listed}`;
  const lenient = configured ? '' : '--strict false';
  const check = `--noEmit --pretty false --listFiles ${strict ? '--strict' : lenient} ${target}`;
  const options = configured || paths.length > 0 ? check : '--version';
  const result = await folder.run({ script: `${await nodeProgramCommand(project, 'tsc')} ${options}` });
  const lines = result.stdout.toString().split(/\r?\n/);
  const errors = filterMatching(lines, /(^|: )error TS\d+/);
  if (didNotFinish(result) || (result.exitCode !== 0 && errors.length === 0))
    throw result.exitCode === 127
      ? new SluiceError('configuration', 'tsc is not installed. Add `typescript` to the development dependencies.')
      : toolError('tsc', result, { next: 'Run it yourself to see why.' });
  return {
    errors: errors.map((line) => ({ key: line.replace(/\(\d+,\d+\)/, ''), line })),
    checked: new Set(lines.map((line) => line.replace(`${folder.root}/`, ''))),
  };
}

/** Returns a tsconfig.json for a project that is only partly migrated to TypeScript. */
export function starterTsconfig(options: {
  folder: string;
  strict: boolean;
  jsx: boolean;
  hasNodeTypes: boolean;
}): string {
  const { folder, strict, jsx, hasNodeTypes } = options;
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    jsx: jsx ? 'preserve' : undefined,
    types: hasNodeTypes ? ['node'] : undefined,
    strict,
    allowJs: true,
    skipLibCheck: true,
    rootDir: folder || '.',
    outDir: 'dist',
  };
  return `${JSON.stringify({ compilerOptions, include: [folder || '.'] }, null, 2)}\n`;
}
