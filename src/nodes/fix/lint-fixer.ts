import { stripVTControlCharacters } from 'node:util';
import { skippedResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { findFormatters } from '../../toolchain/formatters/find.ts';
import type { Formatter } from '../../toolchain/formatters/formatter.ts';
import { runsFormatter } from '../../toolchain/formatters/run.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { CommandResult } from '../../workspace/command.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { listChangedTextFiles } from '../shared/changed-files.ts';
import { failedCommandResult } from '../shared/command-result.ts';
import { enumKey, noEffectKey, shellKey, stringKey, stringListKey } from '../shared/config-keys.ts';
import { differingPaths, formatTree, limitToChange, whereInUse } from './formatting.ts';
import { findFixedFindings } from './recheck-findings.ts';

interface Config {
  command?: string;
  fix_mode: 'auto' | 'report-only';
  config_file: string;
  ignore_paths: string[];
}

const NOT_INSTALLED =
  'it is not installed. Add it to the dependencies, or install it with `setup` in .github/sluice.yml';

export const lintFixer = defineNode<Config>({
  name: 'LintFixer',
  description: "Runs the repository's formatters, or a command, and keeps what they do to the changed files.",
  capabilities: ['read', 'run', 'edit'],
  role: () => 'fix',
  keys: {
    command: shellKey(
      undefined,
      "Runs instead of the repository's formatters. What it does to other files is dropped.",
    ),
    fix_mode: enumKey(
      ['auto', 'report-only'],
      'auto',
      '`report-only` names the files that would change, and makes no patch.',
    ),
    config_file: stringKey('auto', "The formatter's configuration file, where it would not find that itself."),
    ignore_paths: stringListKey(['node_modules/', 'dist/', '*.min.*'], 'Paths that this node leaves as they are.'),
    typescript_rules: noEffectKey("rules come from the linter's own configuration"),
    format_on_save: noEffectKey('it is a setting for editors'),
  },
  async run(context) {
    const { config, tree } = context;
    const changed = await listChangedTextFiles(context, config.ignore_paths);
    if (changed.length === 0) return skippedResult('No changed file to format');
    const found = await formattersFor(context, changed);
    if (found.length === 0) return skippedResult('No formatter is configured for the changed files');

    const first = await formatTree(context, tree, found);
    for (const [{ name, configured }, { command, result }] of first.failures) {
      const missing = result.exitCode === 127;
      if (config.command || (configured && !missing)) return failedCommandResult(command.script, result);
      context.reportSkipped(name, missing ? NOT_INSTALLED : `it exited with code ${result.exitCode}${causeOf(result)}`);
    }
    const working = found.filter((formatter) => !first.failures.has(formatter));
    if (working.length === 0) return skippedResult('No formatter could run');

    const formatters: Formatter[] = [];
    for (const formatter of working) {
      formatters.push(await whereInUse(context, formatter, { rewritten: first.changes.get(formatter) ?? [], changed }));
    }
    const narrowed = formatters.some((formatter) => !working.includes(formatter));
    const whole = narrowed ? (await formatTree(context, tree, formatters)).tree : first.tree;
    // Another kind of command, such as a code generator, may have to change lines that the pull request did not.
    const edited =
      config.command && !runsFormatter(config.command)
        ? whole
        : await limitToChange(context, whole, { formatters, changed });

    const formatted = await differingPaths(context, tree, edited);
    const tools = config.command ? '' : ` with ${formatters.map(({ name }) => name).join(', ')}`;
    const done = { status: 'success' as const, data: { files: formatted } };
    if (formatted.length === 0) return { ...done, summary: `Nothing to format${tools}` };
    if (config.fix_mode === 'report-only') return { ...done, summary: `Would format ${abbreviateList(formatted)}` };
    const fixed = await findFixedFindings(context, edited, formatted);
    const fixes = formatted.map((path) => ({
      title: 'Format',
      paths: [path],
      findings: fixed.filter((finding) => finding.path === path).map(({ fingerprint }) => fingerprint),
    }));
    return { ...done, summary: `Formatted ${pluralize(formatted.length, 'file')}${tools}`, edited, fixes };
  },
});

async function formattersFor(context: FullNodeContext<Config>, changed: ChangedFile[]): Promise<Formatter[]> {
  const { command, config_file: configFile } = context.config;
  const paths = changed.map(({ path }) => path);
  if (command) return [{ name: command, paths, commands: async () => [{ script: command }] }];
  const projects = (await context.findProjects()).all;
  const found = await findFormatters(context.workspace.files(context.tree), { projects, paths, configFile });
  for (const { what, reason } of found.skipped) context.reportSkipped(what, reason);
  return found.formatters;
}

/** The line of the log that most likely says what went wrong, to end a sentence with. */
function causeOf({ log }: CommandResult): string {
  const lines = stripVTControlCharacters(log).trim().split('\n');
  const line = lines.find((text) => /error|not found|no such/i.test(text)) ?? lines.at(-1);
  // A long line is left out whole, because the redactor would not recognise half of a secret.
  return line && line.length <= 300 ? `: ${line.trim()}` : '';
}
