import { skipped } from '../engine/result.ts';
import { count, some } from '../text/units.ts';
import { findFormatters, runFormatter } from '../toolchain/formatters.ts';
import { readChange } from '../workspace/change.ts';
import { changedTextFiles } from './changed-files.ts';
import { commandFailure } from './command-result.ts';
import { findingsMended } from './fixing/lint-again.ts';
import { choice, noEffect, script, text, texts } from './keys.ts';
import { defineNode } from './node-type.ts';

interface Config {
  command?: string;
  fix_mode: 'auto' | 'report-only';
  config_file: string;
  ignore_paths: string[];
}

export const lintFixer = defineNode<Config>({
  name: 'LintFixer',
  description: "Runs the repository's formatters, or a command, and keeps what they do to the changed files.",
  capabilities: ['read', 'run', 'edit'],
  role: () => 'fix',
  keys: {
    command: script(undefined, "Runs instead of the repository's formatters. What it does to other files is dropped."),
    fix_mode: choice(
      ['auto', 'report-only'],
      'auto',
      '`report-only` names the files that would change, and makes no patch.',
    ),
    config_file: text('auto', "The formatter's configuration file, where it would not find that itself."),
    ignore_paths: texts(['node_modules/', 'dist/', '*.min.*'], 'Paths that this node leaves as they are.'),
    typescript_rules: noEffect("rules come from the linter's own configuration"),
    format_on_save: noEffect('it is a setting for editors'),
  },
  async run(context) {
    const { config, workspace, tree } = context;
    const paths = (await changedTextFiles(context, config.ignore_paths)).map((file) => file.path);
    if (paths.length === 0) return skipped('No changed file to format');
    const configFile = config.config_file === 'auto' ? undefined : config.config_file;
    const formatters = config.command ? [] : await findFormatters(workspace.files(tree), paths, { configFile });
    if (!config.command && formatters.length === 0) return skipped('No formatter is configured for the changed files');

    const made = await context.withFolder(async (folder) => {
      for (const formatter of formatters) await runFormatter(formatter, { folder, paths });
      const result = config.command ? await folder.run({ script: config.command }) : undefined;
      if (config.command && result && result.exitCode !== 0) return commandFailure(config.command, result);
      const own = new Set(paths);
      return { edited: await folder.capture((path) => own.has(path)) };
    });
    if (!('edited' in made)) return made;

    const { edited } = made;
    const tidied = (await readChange(workspace.repository.git, tree, edited)).files.map((file) => file.path);
    const tools = formatters.length > 0 ? ` with ${formatters.map((formatter) => formatter.name).join(', ')}` : '';
    const done = { status: 'success' as const, data: { files: tidied } };
    if (tidied.length === 0) return { ...done, summary: `Nothing to format${tools}` };
    if (config.fix_mode === 'report-only') return { ...done, summary: `Would format ${some(tidied)}` };
    const mended = await findingsMended(context, edited, tidied);
    const fixes = tidied.map((path) => ({
      title: 'Format',
      paths: [path],
      findings: mended.filter((finding) => finding.path === path).map(({ fingerprint }) => fingerprint),
    }));
    return { ...done, summary: `Formatted ${count(tidied.length, 'file')}${tools}`, edited, fixes };
  },
});
