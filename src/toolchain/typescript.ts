import type { CommandFolder } from '../workspace/command.ts';
import { shellQuote } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { readRootProject } from './root-project.ts';
import { didNotFinish, toolError } from './tool-errors.ts';
import { nodeProgramCommand } from './tools.ts';

interface TypeCheck {
  /** `key` is the same for the same error on another line. */
  errors: { key: string; line: string }[];
  /** The files that the compiler read. */
  checked: Set<string>;
}

const DEFAULT_OPTIONS = '--allowJs --skipLibCheck --target es2022 --module nodenext --jsx preserve';

/** Runs the repository's own compiler on its project. Where it has no tsconfig.json, on `paths` alone. */
export async function runTypeCheck(
  folder: CommandFolder,
  files: Files,
  { paths, strict }: { paths: string[]; strict: boolean },
): Promise<TypeCheck> {
  const project = await readRootProject(files);
  const configured = project.has('tsconfig.json');
  const subject = configured
    ? '-p tsconfig.json'
    : `${DEFAULT_OPTIONS} ${paths.map((path) => shellQuote(`./${path}`)).join(' ')}`;
  const strictness = strict ? '--strict' : configured ? '' : '--strict false';
  const options =
    configured || paths.length > 0 ? `--noEmit --pretty false --listFiles ${strictness} ${subject}` : '--version';
  const result = await folder.run({ script: `${await nodeProgramCommand(project, 'tsc')} ${options}` });
  const lines = result.stdout.toString().split(/\r?\n/);
  const errors = lines.filter((line) => /(^|: )error TS\d+/.test(line));
  if (didNotFinish(result) || (result.exitCode !== 0 && errors.length === 0))
    throw toolError('tsc', result, { next: 'Run it yourself to see why.' });
  return {
    errors: errors.map((line) => ({ key: line.replace(/\(\d+,\d+\)/, ''), line })),
    checked: new Set(lines.map((line) => line.replace(`${folder.root}/`, ''))),
  };
}

/** For a project that is part way through a migration. */
export function starterTsconfig({ folder, strict, jsx }: { folder: string; strict: boolean; jsx: boolean }): string {
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    jsx: jsx ? 'preserve' : undefined,
    strict,
    allowJs: true,
    skipLibCheck: true,
    rootDir: folder || '.',
    outDir: 'dist',
  };
  return `${JSON.stringify({ compilerOptions, include: [folder || '.'] }, null, 2)}\n`;
}
