// What the parsers of linters' text output have in common.

import type { Severity } from '../../../pipeline/config/configuration.ts';
import { firstMatch } from '../../patterns.ts';
import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import { ruffSeverity } from '../ruff.ts';

/** The lines that one process printed, without colours and without a workspace tool's prefix. */
interface LintText {
  lines: string[];
  /** The command's name followed by the lines. Parsers search it if the lines alone do not identify the format. */
  context: string;
  /** Returns the tracked file that a printed path refers to, if there is one. */
  trackedPath(printed: string | undefined): string | undefined;
}

/** Parses one kind of text output, and ignores all other lines. */
export type LintTextParser = (output: LintText) => LintDiagnostic[];

const PYTHON_RULE = /^(?<rule>[A-Z]{1,5}\d{3,4}|invalid-syntax):? (?:\[\*\] )?(?<message>.+)/;
const RUBOCOP_LEVELS: Record<string, Severity> = { I: 'low', R: 'low', C: 'low', W: 'medium', E: 'high', F: 'high' };

/** The ways in which tools put a level and a rule around a message. The first that matches is used. */
const MESSAGE_FORMATS = [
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
export function normalizeRuleName(printed: string | undefined): string | undefined {
  return printed?.replace(/^eslint\((.+)\)$/, '$1').replace(/^(?:eslint-plugin-)?([\w-]+)\((.+)\)$/, '$1/$2');
}

/**
 * Parses the text after a file's name and position. `level` is the severity that the rest of the output gives, if any.
 */
export function parseLintMessage(text: string, path: string, level?: string): LintDiagnostic {
  const python = /\.(pyi?|ipynb)$/.test(path) ? PYTHON_RULE.exec(text)?.groups : undefined;
  if (python?.message) return { severity: ruffSeverity(python.rule), rule: python.rule, message: python.message };
  if (text.startsWith('SyntaxError: ')) return { severity: 'high', message: text };
  if (/^File is not (properly formatted|`\w+`-ed)|^unformatted: /.test(text)) return NOT_FORMATTED;
  const parts = firstMatch(text, MESSAGE_FORMATS)?.groups ?? {};
  const rule = normalizeRuleName(parts.rule ?? parts.called);
  const implied = rule === 'typecheck' ? 'high' : 'medium';
  return {
    severity: RUBOCOP_LEVELS[parts.letter ?? ''] ?? severityOfLevel(parts.level ?? level) ?? implied,
    message: parts.message ?? text,
    rule: rule === 'null' ? undefined : rule,
  };
}
