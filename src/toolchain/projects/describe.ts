import { PHASES } from '../../pipeline/config/configuration.ts';
import type { Project } from './project.ts';

/** Returns lines for a terminal: each project, its commands with their sources, and the steps that are skipped. */
export function describeProjects(projects: readonly Project[], affected?: readonly string[]): string[] {
  return projects.flatMap((project) => {
    const { path, ecosystems, dependsOn, configured, skipped } = project;
    const details = [...ecosystems, ...(dependsOn.length > 0 ? [`depends on ${dependsOn.join(', ')}`] : [])];
    if (affected && !affected.includes(path)) details.push('not affected by this change');
    const commands = PHASES.flatMap((phase) => {
      if (project[phase].length === 0)
        return configured.includes(phase) ? [`${phase}: none (set by the configuration)`] : [];
      return project[phase].map(({ script, summary, source, directory = path, ifInstalled }) => {
        const notes = [
          `from ${source}`,
          directory !== path && `in ${directory}`,
          ifInstalled && `if ${ifInstalled} is installed`,
        ];
        return `${phase}: ${summary ?? script} (${notes.filter(Boolean).join('; ')})`;
      });
    });
    const lines = [
      ...(commands.length > 0 ? commands : ['No commands were found. Set `test:` in .github/sluice.yml to name one.']),
      ...skipped.map(({ phase, what, reason }) => `skipped ${phase}: ${what}. ${reason}`),
    ];
    const heading = `Project ${path === '.' ? 'at the root' : path}${details.length > 0 ? ` (${details.join('; ')})` : ''}`;
    return [heading, ...lines.map((line) => `  ${line.replace(/\s*\n\s*/g, ' ')}`)];
  });
}

/** Returns the projects in the format of the `--json` output. */
export function projectsJson(projects: readonly Project[], affected?: readonly string[]): object[] {
  return projects.map((project) => ({
    path: project.path,
    ecosystems: project.ecosystems,
    depends_on: project.dependsOn,
    affected: affected?.includes(project.path),
    commands: PHASES.flatMap((phase) =>
      project[phase].map(({ script, source, directory }) => ({ phase, command: script, directory, source })),
    ),
    skipped: project.skipped,
  }));
}
