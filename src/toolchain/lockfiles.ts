import { posix } from 'node:path';

const LOCKFILES = new Set([
  'package-lock.json',
  'npm-shrinkwrap.json',
  'pnpm-lock.yaml',
  'yarn.lock',
  'bun.lock',
  'bun.lockb',
  'deno.lock',
  'uv.lock',
  'poetry.lock',
  'pdm.lock',
  'Pipfile.lock',
  'go.sum',
  'Cargo.lock',
  'Gemfile.lock',
  'composer.lock',
]);

export function isLockfile(path: string): boolean {
  return LOCKFILES.has(posix.basename(path));
}

const INSTALL_FILES = [
  /^(package\.json|pnpm-workspace\.yaml|\.npmrc|\.yarnrc(\.yml)?|\.pnpmfile\.cjs|bunfig\.toml)$/,
  /^(pyproject\.toml|setup\.(py|cfg)|(tox|hatch|uv|poetry|pdm)\.(toml|ini)|[\w.-]*(requirements|constraints)[^/]*\.txt)$/,
  /^(go\.(mod|work(\.sum)?)|Cargo\.toml|rust-toolchain(\.toml)?)$/,
  /^(pom\.xml|.*\.gradle(\.kts)?|gradle(-wrapper)?\.(properties|lockfile)|.*\.versions\.toml)$/,
  /^(Gemfile|.*\.gemspec|composer\.json)$/,
  /^(.*\.(slnx?|(cs|fs|vb)proj)|Directory\..*\.(props|targets)|packages\.lock\.json|nuget\.config|global\.json)$/i,
  /^(CMakeLists\.txt|.*\.cmake|\.pre-commit-config\.yaml)$/,
];
const INSTALL_FOLDERS =
  /(^|\/)(requirements\/[^/]*\.txt|patches\/[^/]*\.patch|\.mvn\/.*|\.cargo\/.*)$|^\.github\/(workflows|actions)\//;

/** Whether a change to the file can change what set-up installs. */
export function affectsInstall(path: string): boolean {
  return (
    isLockfile(path) || INSTALL_FOLDERS.test(path) || INSTALL_FILES.some((name) => name.test(posix.basename(path)))
  );
}

/**
 * The lines of a package's entry in a lockfile of npm, pnpm or Yarn, from its heading to its version, which is the
 * line that an upgrade changes. `install` is npm's key for the entry, or else the version.
 */
export function findLockfileEntry(lines: string[], name: string, install: string): { line: number; endLine: number } {
  const headings = [`"${install}": {`, `"${name}": {`, `${name}@${install}`, `${name}/${install}`, `${name}@`];
  const mentions = lines.flatMap((text, index) => (text.includes(name) && /[:{]\s*$/.test(text) ? [index] : []));
  for (const heading of headings) {
    for (const index of mentions) {
      const text = lines[index]?.trim() ?? '';
      const rest = [text, text.replace(/^["']?\/?/, '')]
        .find((form) => form.startsWith(heading))
        ?.slice(heading.length);
      if (rest === undefined) continue;
      const offset = lines.slice(index + 1, index + 3).findIndex((next) => /^\s*"?version"?[: ]/.test(next));
      const version = /([^\s"]+)"?,?\s*$/.exec(lines[index + 1 + offset] ?? '')?.[1];
      const matches = heading.endsWith('@') ? version === install : /^($|["':(_])/.test(rest);
      if (matches) return { line: index + 1, endLine: index + 2 + offset };
    }
  }
  return { line: 1, endLine: 1 };
}
