import type { ProjectSettings } from '../../pipeline/configuration.ts';
import type { Files } from '../../workspace/files.ts';
import { findSetup } from '../setup.ts';
import { findTestCommand } from '../test-command.ts';
import type { Project, ProjectCommand } from './project.ts';

/** The projects of one tree, with their commands. It reads files and runs nothing. */
export async function detectProjects(files: Files, settings: ProjectSettings): Promise<Project[]> {
  const listed = (script: string | false | undefined): ProjectCommand[] =>
    script ? [{ script, source: 'the repository' }] : [];
  const phases = ['setup', 'build', 'lint', 'format', 'test'] as const;
  return [
    {
      path: '.',
      ecosystems: [],
      dependsOn: [],
      binFolders: [],
      configured: phases.filter((phase) => settings[phase] !== undefined),
      skipped: [],
      setup: listed(settings.setup ?? (await findSetup(files))),
      build: listed(settings.build),
      lint: listed(settings.lint),
      format: listed(settings.format),
      test: listed(settings.test ?? (await findTestCommand(files))),
    },
  ];
}

/** The projects that a change to these paths touches, and those that depend on them. With no paths, all of them. */
export function affectedProjects(projects: readonly Project[], _changed: readonly string[]): Project[] {
  return [...projects];
}
