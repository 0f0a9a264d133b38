import { posix } from 'node:path';
import { isTestPath } from '../policy/weakened-tests.ts';

export type FileRole = 'source' | 'test' | 'docs' | 'settings';

const DOCS = /\.(md|mdx|markdown|rst|adoc|svg)$|^(LICEN[SC]E|NOTICE|AUTHORS|CHANGES|CHANGELOG|README)(\.txt)?$/i;
const SETTINGS = /\.(json[c5]?|ya?ml|toml|ini|cfg|conf|xml|csv|txt|mod|properties|snap)$|^\.[\w-]+$|^\.env\./i;
/** Files that belong to the tests, although `isTestPath` does not count them as tests. */
const TEST_SUPPORT = /(^|\/)(__snapshots__|testdata|test-d)\//;
const TEST_AFFIX = /^test_|[._-](test|spec|test-d)$|(?<=[a-z])Tests?$/;

/** Classifies a file by its path alone. */
export function fileRoleOf(path: string): FileRole {
  const name = posix.basename(path);
  if (DOCS.test(name) || /^docs?\/.*\.txt$/.test(path)) return 'docs';
  if (isTestPath(path) || TEST_SUPPORT.test(path) || TEST_AFFIX.test(posix.parse(name).name)) return 'test';
  return SETTINGS.test(name) ? 'settings' : 'source';
}

/** Returns `cart` for `src/cart.ts`, `src/cart/index.ts` and `test/cart.test.ts`. */
export function moduleNameOf(path: string): string {
  const { dir, name } = posix.parse(path);
  const stem = name.replace(TEST_AFFIX, '').replace(/\.d$/, '');
  return (/^(index|__init__|mod)$/.test(stem) && dir ? posix.basename(dir) : stem).toLowerCase();
}
