import { someMatch } from '../patterns.ts';
import { findInvocations } from './invocations.ts';
import type { LinterDefinition } from './linter.ts';
import { declaresNodePackage } from './tool.ts';

const INVOKED_AS = /^(tsc|vue-tsc|tsgo)(?= |$)/;

export const tsc: LinterDefinition = {
  name: 'tsc',
  invokedAs: INVOKED_AS,
  npm: 'typescript',
  sourceFiles: /\.[cm]?[jt]sx?$/,
  settings: /\.json$/,
  configuration: (folder) => folder.find(/^tsconfig\.json$/),
  ownFolderOnly: true,
  async exclude({ usage, project, view }) {
    if (findInvocations([...project.build, ...project.test], INVOKED_AS).length > 0) return true;
    const folder = view(project.path);
    if (!usage.declared) return `${usage.configuration} configures it, but typescript is not a dependency`;
    for (const framework of ['vue', 'svelte', 'astro']) {
      if (await declaresNodePackage(folder, framework)) return `it cannot read ${framework} components`;
    }
    // The tsconfig.json of a workspace's root often only contains settings that its packages extend.
    const listsFiles = /"(include|files|references)"\s*:/.test(await folder.text('tsconfig.json'));
    return !listsFiles && someMatch(folder.paths, /\/tsconfig\.json$/);
  },
  // Without --build, tsc does not check the projects that tsconfig.json refers to.
  command: async (folder) =>
    /"references"\s*:\s*\[\s*[^\s\]]/.test(await folder.text('tsconfig.json'))
      ? 'tsc --build --force --pretty false'
      : 'tsc --noEmit --skipLibCheck --pretty false',
  findingCodes: [1, 2],
  needsBuild: true,
};
