import { unique } from '../../collections.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import { filterMatching } from '../patterns.ts';
import { type LinterDefinition, PYTHON_FILE } from './linter.ts';

export const flake8: LinterDefinition = {
  name: 'flake8',
  invokedAs: /^flake8(?= |$)/,
  pypi: 'flake8',
  worksUnconfigured: true,
  sourceFiles: PYTHON_FILE,
  settings: /^(\.flake8|tox\.ini)$/,
  configuration: (folder) => folder.findContaining(['.flake8', 'setup.cfg', 'tox.ini'], /^\[flake8\]/m),
  ownFolderOnly: true,
  // flake8 does not read .gitignore. If it were given the whole folder, it would also lint the virtual environment.
  command(folder) {
    const entries = filterMatching(folder.paths, /\.py$/).map((path) => path.replace(/\/.*/s, ''));
    return ['flake8 --format=default', ...unique(entries).map((entry) => shellQuote(`./${entry}`))].join(' ');
  },
};
