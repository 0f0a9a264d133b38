import { PHASES } from '../../pipeline/config/configuration.ts';
import type { Project } from './project.ts';

/** Each project, each command with where it was found, and what is skipped. Commands are indented. */
export function describeProjects(projects: readonly Project[], affected?: readonly string[]): string[] {
  return projects.flatMap((project) => {
    const { path, ecosystems, dependsOn, configured, skipped } = project;
    const facts = [...ecosystems, ...(dependsOn.length > 0 ? [`depends on ${dependsOn.join(', ')}`] : [])];
    if (affected && !affected.includes(path)) facts.push('not affected by this change');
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
    const heading = `Project ${path === '.' ? 'at the root' : path}${facts.length > 0 ? ` (${facts.join('; ')})` : ''}`;
    return [heading, ...lines.map((line) => `  ${line.replace(/\s*\n\s*/g, ' ')}`)];
  });
}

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
