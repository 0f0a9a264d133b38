import type { Project } from '../../src/toolchain/projects/project.ts';

type Scripts = Partial<Record<'setup' | 'build' | 'lint' | 'format' | 'test', string>>;

/** A project whose commands are given, so that a test does not depend on their detection. */
export function project(path = '.', scripts: Scripts = {}, rest: Partial<Project> = {}): Project {
  const listed = (script?: string) => (script ? [{ script, directory: path, source: 'the test' }] : []);
  return {
    path,
    ecosystems: [],
    dependsOn: [],
    binFolders: [],
    configured: [],
    skipped: [],
    setup: listed(scripts.setup),
    build: listed(scripts.build),
    lint: listed(scripts.lint),
    format: listed(scripts.format),
    test: listed(scripts.test),
    ...rest,
  };
}

export function packageJson(...dependencies: string[]): string {
  return JSON.stringify({ devDependencies: Object.fromEntries(dependencies.map((name) => [name, '*'])) });
}
