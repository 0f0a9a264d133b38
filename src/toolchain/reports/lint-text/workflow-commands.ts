import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import { ruffSeverity } from '../ruff.ts';
import { type LintTextParser, normalizeRuleName } from './format.ts';

function unescaped(text: string): string {
  return text.replace(/%(0A|0D|3A|2C|25)/g, decodeURIComponent);
}

/** Parses GitHub's workflow commands, such as `::error file=a.js,line=1,title=rule::message`. */
export const parseWorkflowCommands: LintTextParser = ({ lines, trackedPath }) =>
  lines.flatMap((text): LintDiagnostic[] => {
    const [, level, list = '', body = ''] = /^\s*::(error|warning|notice) (.+?)::(.*)/.exec(text) ?? [];
    const property = (name: string): string | undefined => {
      const value = new RegExp(`(?:^|,) *${name}=([^,]*)`).exec(list)?.[1];
      return value && unescaped(value);
    };
    const path = trackedPath(property('file'));
    if (!path) return [];
    const title = property('title');
    const ruffRule = /^ruff \((.+)\)$/i.exec(title ?? '')?.[1];
    const rule = ruffRule ?? (title?.includes(' ') || title === 'oxlint' ? undefined : normalizeRuleName(title));
    if (rule === 'format' || rule === 'unformatted') return [{ path, ...NOT_FORMATTED }];
    // Ruff and oxlint repeat the position in the message, and Ruff the rule too.
    const message = unescaped(body).replace(ruffRule ? /^.+?:\d+:\d+: \S+ |\n.*/gs : /^\S+:\d+:\d+: /, '');
    const line = Number(property('line')) || 1;
    const endLine = Number(property('endLine')) || undefined;
    const severity = ruffRule ? ruffSeverity(ruffRule) : (severityOfLevel(level) ?? 'low');
    return [{ path, line, endLine, severity, message: message || (title ?? 'The linter gave no message.'), rule }];
  });
