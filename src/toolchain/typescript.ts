import type { Folder } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { readProject } from './project.ts';
import { neverFinished, quote, toolFailure } from './shell.ts';
import { nodeProgram } from './tools.ts';

interface TypeCheck {
  /** `key` is the same for the same error on another line. */
  errors: { key: string; line: string }[];
  /** The files that the compiler read. */
  checked: Set<string>;
}

const WITHOUT_SETTINGS = '--allowJs --skipLibCheck --target es2022 --module nodenext --jsx preserve';

/** Runs the repository's own compiler on its project. Where it has no tsconfig.json, on `paths` alone. */
export async function typeCheck(
  folder: Folder,
  files: Files,
  { paths, strict }: { paths: string[]; strict: boolean },
): Promise<TypeCheck> {
  const project = await readProject(files);
  const configured = project.has('tsconfig.json');
  const subject = configured
    ? '-p tsconfig.json'
    : `${WITHOUT_SETTINGS} ${paths.map((path) => quote(`./${path}`)).join(' ')}`;
  const strictness = strict ? '--strict' : configured ? '' : '--strict false';
  const options =
    configured || paths.length > 0 ? `--noEmit --pretty false --listFiles ${strictness} ${subject}` : '--version';
  const result = await folder.run({ script: `${await nodeProgram(project, 'tsc')} ${options}` });
  const lines = result.stdout.toString().split(/\r?\n/);
  const errors = lines.filter((line) => /(^|: )error TS\d+/.test(line));
  if (neverFinished(result) || (result.exitCode !== 0 && errors.length === 0))
    throw toolFailure('tsc', result, { next: 'Run it yourself to see why.' });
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
