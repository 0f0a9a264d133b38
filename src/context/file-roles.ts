import { posix } from 'node:path';
import { isTestPath } from '../policy/weakened-tests.ts';

export type FileRole = 'source' | 'test' | 'docs' | 'settings';

const DOCS = /\.(md|mdx|markdown|rst|adoc|svg)$|^(LICEN[SC]E|NOTICE|AUTHORS|CHANGES|CHANGELOG|README)(\.txt)?$/i;
const SETTINGS = /\.(json[c5]?|ya?ml|toml|ini|cfg|conf|xml|csv|txt|mod|properties|snap)$|^\.[\w-]+$|^\.env\./i;
/** What belongs with the tests, though the policy on weakened tests does not count it as one. */
const TEST_SUPPORT = /(^|\/)(__snapshots__|testdata|test-d)\//;
const TEST_AFFIX = /^test_|[._-](test|spec|test-d)$|(?<=[a-z])Tests?$/;

/** What a file is for, as far as its path tells. */
export function fileRoleOf(path: string): FileRole {
  const name = posix.basename(path);
  if (DOCS.test(name) || /^docs?\/.*\.txt$/.test(path)) return 'docs';
  if (isTestPath(path) || TEST_SUPPORT.test(path) || TEST_AFFIX.test(posix.parse(name).name)) return 'test';
  return SETTINGS.test(name) ? 'settings' : 'source';
}

/** The name that a module shares with its tests, and that its users import it by. */
export function moduleNameOf(path: string): string {
  const { dir, name } = posix.parse(path);
  const stem = name.replace(TEST_AFFIX, '').replace(/\.d$/, '');
  return (/^(index|__init__|mod)$/.test(stem) && dir ? posix.basename(dir) : stem).toLowerCase();
}
