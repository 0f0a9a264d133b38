import type { Severity } from '../../../pipeline/config/configuration.ts';
import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import { ruffSeverity } from '../ruff.ts';

const PYTHON_RULE = /^(?<rule>[A-Z]{1,5}\d{3,4}|invalid-syntax):? (?:\[\*\] )?(?<message>.+)/;
const RUBOCOP_LEVELS: Record<string, Severity> = { I: 'low', R: 'low', C: 'low', W: 'medium', E: 'high', F: 'high' };

/** The ways in which tools put a level and a rule around a message. The first that matches is used. */
const SHAPES = [
  // tsc and MSBuild, which adds the project's file.
  /^(?<level>error|warning|info) (?<rule>[A-Za-z]+\d*): (?<message>.+?)(?: \[[^\]]+proj[^\]]*\])?$/,
  // Checkstyle's Maven plugin.
  /^\([a-z]+\) (?<rule>[A-Z]\w+): (?<message>.+)/,
  // RuboCop.
  /^(?<letter>[IRCWEF]): (?:\[Correct\w+\] )?(?:(?<rule>\w+(?:\/\w+)+): )?(?<message>.+)/,
  // The unix format of ESLint and oxlint.
  /^(?<message>.+) \[(?<level>Error|Warning)(?:\/(?<rule>\S+))?\]$/,
  // rustc's short format, and oxlint's.
  /^(?<level>error|warning)(?:\[(?<rule>[^\]]+)\]| (?<called>[\w-]+\([^)]+\))): (?<message>.+?)(?: help: .*)?$/,
  // mypy, gcc, clang-tidy, ShellCheck, Checkstyle, golangci-lint, standard and Pylint end with the rule.
  /^(?:(?:fatal )?(?<level>error|warning|note|info): )?(?<message>.+?)(?: +\[(?<rule>[\w./,=+-]+)\]| \((?<called>[a-z@][\w@/-]*)\))?$/i,
];

/** oxlint writes `eslint(no-debugger)`, where ESLint writes `no-debugger`. */
export function normalizeRuleName(written: string | undefined): string | undefined {
  return written?.replace(/^eslint\((.+)\)$/, '$1').replace(/^(?:eslint-plugin-)?([\w-]+)\((.+)\)$/, '$1/$2');
}

/** Splits what follows a file's name and position. `level` is what the rest of the output says of its severity. */
export function parseLintMessage(
  text: string,
  path: string,
  level?: string,
): Pick<LintDiagnostic, 'severity' | 'message' | 'rule'> {
  const python = /\.(pyi?|ipynb)$/.test(path) ? PYTHON_RULE.exec(text)?.groups : undefined;
  if (python?.message) return { severity: ruffSeverity(python.rule), rule: python.rule, message: python.message };
  if (text.startsWith('SyntaxError: ')) return { severity: 'high', message: text };
  if (/^File is not (properly formatted|`\w+`-ed)|^unformatted: /.test(text)) return NOT_FORMATTED;
  const parts = SHAPES.map((shape) => shape.exec(text)?.groups).find(Boolean) ?? {};
  const rule = normalizeRuleName(parts.rule ?? parts.called);
  const implied = rule === 'typecheck' ? 'high' : 'medium';
  return {
    severity: RUBOCOP_LEVELS[parts.letter ?? ''] ?? severityOfLevel(parts.level ?? level) ?? implied,
    message: parts.message ?? text,
    rule: rule === 'null' ? undefined : rule,
  };
}
