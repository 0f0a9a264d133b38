import type { LinterDefinition } from './linter.ts';

const REPORT_ONLY = '--no-fix --no-fix-only --output-format=json --force-exclude --no-cache';

export const ruff: LinterDefinition = {
  name: 'ruff',
  invokedAs: /^ruff check\b/,
  pypi: 'ruff',
  worksUnconfigured: true,
  sourceFiles: /\.(pyi?|ipynb)$/,
  settings: /ruff\.toml$/,
  configuration: (folder) =>
    folder.find(/^\.?ruff\.toml$/) ?? folder.findContaining(['pyproject.toml'], /^[ \t]*\[tool\.ruff[.\]]/m),
  command: () => `ruff check ${REPORT_ONLY} .`,
  format: 'ruff',
  repeat: {
    add: REPORT_ONLY,
    flags:
      /^(-[nq]|--(no-)?(fix|fix-only|cache|force-exclude|show-fixes|unsafe-fixes)|--(diff|quiet|statistics|exit-non-zero-on-fix))$/,
    withValue: /^(-o|--output-format|--output-file)$/,
  },
};
