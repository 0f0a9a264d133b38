import { shellQuote } from '../../text/shell-parser.ts';
import type { FolderView } from '../folder-view.ts';
import { capture, someMatch } from '../patterns.ts';
import { type LinterDefinition, PYTHON_FILE } from './linter.ts';

/** Matches mypy's section of a configuration file, up to the next heading. */
const SECTION = /^\[(?:tool\.)?mypy\](?:\r?\n(?!\[).*)*/m;

const PACKAGE = /^(?!tests?\/|examples?\/)(\w+)\/__init__\.py$/;

function configuration(folder: FolderView): Promise<string | undefined> {
  return folder.findContaining(['mypy.ini', '.mypy.ini', 'pyproject.toml', 'setup.cfg'], SECTION);
}

/**
 * Returns no paths if the configuration names them. Otherwise returns the project's packages, without tests and
 * examples.
 */
async function findTargets(folder: FolderView): Promise<string[]> {
  const section = SECTION.exec(await folder.text((await configuration(folder)) ?? ''))?.[0] ?? '';
  if (/^(files|packages|modules) *=/m.test(section)) return [];
  if (someMatch(folder.paths, /^src\/.*\.py$/)) return ['src'];
  const packages = folder.paths.flatMap((path) => capture(path, PACKAGE) ?? []);
  return packages.length > 0 ? packages : ['.'];
}

export const mypy: LinterDefinition = {
  name: 'mypy',
  invokedAs: /^d?mypy(?= |$)/,
  pypi: 'mypy',
  sourceFiles: PYTHON_FILE,
  settings: /mypy\.ini$|^py\.typed$/,
  configuration,
  ownFolderOnly: true,
  command: async (folder) =>
    ['mypy --no-pretty --no-color-output', ...(await findTargets(folder)).map(shellQuote)].join(' '),
  // It exits with 2 for a syntax error.
  findingCodes: [1, 2],
};
