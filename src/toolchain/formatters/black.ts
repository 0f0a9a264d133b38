import { fileWith } from '../linters/evidence.ts';
import { PYTHON } from '../linters/tool.ts';
import type { FormatterDefinition } from './formatter.ts';

export const black: FormatterDefinition = {
  name: 'black',
  invokedAs: /^black(?= |$)/,
  package: { pypi: 'black' },
  worksUnconfigured: true,
  reads: PYTHON,
  configuration: (folder) => fileWith(folder, ['pyproject.toml'], /^\[tool\.black\]/m),
  formats: true,
  // Black applies `exclude` only to files that it finds itself, so it is given the folder.
  command: () => 'black .',
  findsFiles: true,
  rewrite: { flags: /^--(check|diff)$/ },
};
