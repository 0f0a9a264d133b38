import { stripVTControlCharacters } from 'node:util';
import { skippedResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { findFormatters } from '../../toolchain/formatters/find.ts';
import type { Formatter } from '../../toolchain/formatters/formatter.ts';
import { runsFormatter } from '../../toolchain/formatters/run.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { CommandResult } from '../../workspace/command.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import { enumKey, globListKey, noEffectKey, onlyWith, shellKey, stringKey } from '../shared/config-keys.ts';
import { failedCommandResult } from '../shared/errors.ts';
import { listChangedTextFiles } from '../shared/source-files.ts';
import { formatTree, limitToChangedLines, limitToFormattedAreas, listDifferingPaths } from './formatting.ts';
import { findFixedFindings } from './recheck-findings.ts';

const NOT_INSTALLED =
  'it is not installed. Add it to the dependencies, or install it with `setup` in .github/sluice.yml';

const KEYS = {
  command: shellKey(undefined, "A command to run instead of the repository's formatters."),
  fix_mode: enumKey(['auto', 'report-only'], 'auto', '`report-only` lists the files to format, and makes no patch.'),
  config_file: onlyWith(
    { command: [null] },
    stringKey('auto', "The formatter's configuration file, if the formatter cannot find it by itself."),
  ),
  ignore_paths: globListKey(['node_modules/', 'dist/', '*.min.*'], 'Paths that this node does not change.'),
  typescript_rules: noEffectKey("rules come from the linter's own configuration"),
  format_on_save: noEffectKey('it is a setting for editors'),
};
type LintFixerConfig = ConfigOf<typeof KEYS>;

export const lintFixer = defineNode({
  name: 'LintFixer',
  description: "Runs the repository's formatters, or a command, and keeps their edits to the changed files only.",
  capabilities: ['read', 'run', 'edit'],
  role: () => 'fix',
  resultKeys: ['files'],
  keys: KEYS,
  async run(context) {
    const { config, tree } = context;
    const chosenPaths = context.run.plan.request?.selection?.paths;
    const textFiles = await listChangedTextFiles(context, config.ignore_paths);
    const changed = textFiles.filter(({ path }) => chosenPaths?.includes(path) ?? true);
    if (changed.length === 0) return skippedResult('No changed file to format');
    const found = await chooseFormatters(context, changed);
    if (found.length === 0) return skippedResult('No formatter is configured for the changed files');

    const firstPass = await formatTree(context, tree, found);
    for (const [{ name, configured }, { command, result }] of firstPass.failures) {
      const isMissing = result.exitCode === 127;
      if (config.command || (configured && !isMissing)) return failedCommandResult(command.script, result);
      context.reportSkipped(name, isMissing ? NOT_INSTALLED : describeExit(result));
    }
    const working = found.filter((formatter) => !firstPass.failures.has(formatter));
    if (working.length === 0) return skippedResult('No formatter could run');

    const formatters: Formatter[] = [];
    for (const formatter of working) {
      const reformatted = firstPass.changedPaths.get(formatter) ?? [];
      formatters.push(await limitToFormattedAreas(context, formatter, { reformatted, changed }));
    }
    const wasLimited = formatters.some((formatter) => !working.includes(formatter));
    let { tree: edited } = wasLimited ? await formatTree(context, tree, formatters) : firstPass;
    // A command that is not a formatter, such as a code generator, may need to edit lines outside the change.
    if (!config.command || runsFormatter(config.command)) {
      edited = await limitToChangedLines(context, edited, { formatters, changed });
    }

    const files = await listDifferingPaths(context, tree, edited);
    const tools = config.command ? '' : ` with ${formatters.map(({ name }) => name).join(', ')}`;
    const result = { status: 'success' as const, data: { files } };
    if (files.length === 0) return { ...result, summary: `Nothing to format${tools}` };
    if (config.fix_mode === 'report-only') return { ...result, summary: `Would format ${abbreviateList(files)}` };
    const fixed = await findFixedFindings(context, edited, files);
    const fixes = files.map((path) => ({
      title: 'Format',
      paths: [path],
      findings: fixed.filter((finding) => finding.path === path).map(({ fingerprint }) => fingerprint),
    }));
    return { ...result, summary: `Formatted ${pluralize(files.length, 'file')}${tools}`, edited, fixes };
  },
});

async function chooseFormatters(context: NodeContext<LintFixerConfig>, files: ChangedFile[]): Promise<Formatter[]> {
  const { command, config_file: configFile } = context.config;
  const paths = files.map(({ path }) => path);
  if (command) return [{ name: command, paths, commands: async () => [{ script: command }] }];
  const projects = (await context.findProjects()).all;
  const found = await findFormatters(context.files, { projects, paths, configFile });
  for (const { what, reason } of found.skipped) context.reportSkipped(what, reason);
  return found.formatters;
}

/** Gives the exit code, and the line of the log that most likely explains it. */
function describeExit({ exitCode, log }: CommandResult): string {
  const lines = stripVTControlCharacters(log).trim().split('\n');
  const line = lines.find((text) => /error|not found|no such/i.test(text)) ?? lines.at(-1);
  // A long line is omitted rather than truncated, because the redactor would not recognise half of a secret.
  return `it exited with code ${exitCode}${line && line.length <= 300 ? `: ${line.trim()}` : ''}`;
}
