import { PYTHON_FILE } from '../linters/linter.ts';
import type { FormatterDefinition } from './formatter.ts';

export const black: FormatterDefinition = {
  name: 'black',
  invokedAs: /^black(?= |$)/,
  pypi: 'black',
  worksUnconfigured: true,
  sourceFiles: PYTHON_FILE,
  configuration: (folder) => folder.findContaining(['pyproject.toml'], /^\[tool\.black\]/m),
  formatsLayout: true,
  // Black applies its `exclude` setting only to files that it finds itself, so it gets the folder instead of a list.
  command: () => 'black .',
  findsFiles: true,
  rewrite: { flags: /^--(check|diff)$/ },
};
