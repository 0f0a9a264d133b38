import type { FormatterDefinition } from './formatter.ts';

export const prettier: FormatterDefinition = {
  name: 'prettier',
  invokedAs: /^prettier(?= |$)/,
  npm: 'prettier',
  sourceFiles: /\.([cm]?[jt]sx?|json[c5]?|s?css|less|html|vue|svelte|astro|mdx?|ya?ml|graphql|gql)$/,
  configuration: (folder) =>
    folder.find(/^(\.prettierrc(\.\w+)?|prettier\.config\.[cm]?[jt]s)$/) ?? folder.findPackageJsonKey('prettier'),
  formatsLayout: true,
  // Documentation is often edited in a browser, where no formatter runs, so it is rarely kept formatted.
  neverInferred: /\.mdx?$/,
  command: () => 'prettier --write --ignore-unknown --no-color',
  rewrite: { add: '--write', flags: /^(-[clw]|--(check|list-different|write|cache))$/ },
  configOption: { name: /prettier/, option: '--config' },
};
