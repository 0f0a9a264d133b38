import { detectRootManager, mentions, type RootProject } from './root-project.ts';

export const PROJECT_PATH_PREFIX = 'PATH="$PWD/node_modules/.bin:$PWD/.venv/bin:$PATH"';

/** The start of a command line that runs a package's installed program. */
export async function nodeProgramCommand(project: RootProject, name: string): Promise<string> {
  const berry = (await detectRootManager(project)).name === 'yarn-berry';
  // Plug'n'Play makes no node_modules folder.
  const plugAndPlay = berry && !(await mentions(project, ['.yarnrc.yml'], /^nodeLinker: *["']?(node-modules|pnpm)/m));
  return plugAndPlay ? `yarn run --binaries-only ${name}` : `${PROJECT_PATH_PREFIX} ${name}`;
}
