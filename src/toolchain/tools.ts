import { mentions, type Project, packageManagerOf } from './project.ts';

export const INSTALLED_FIRST = 'PATH="$PWD/node_modules/.bin:$PWD/.venv/bin:$PATH"';

/** The start of a command line that runs a package's installed program. */
export async function nodeProgram(project: Project, name: string): Promise<string> {
  const berry = (await packageManagerOf(project)).name === 'yarn-berry';
  // Plug'n'Play makes no node_modules folder.
  const plugAndPlay = berry && !(await mentions(project, ['.yarnrc.yml'], /^nodeLinker: *["']?(node-modules|pnpm)/m));
  return plugAndPlay ? `yarn run --binaries-only ${name}` : `${INSTALLED_FIRST} ${name}`;
}
