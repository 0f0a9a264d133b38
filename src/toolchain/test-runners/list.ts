import { ava } from './ava.ts';
import { bun } from './bun.ts';
import { cargo } from './cargo.ts';
import { ctest } from './ctest.ts';
import { dotnet } from './dotnet.ts';
import { go } from './go.ts';
import { googleTest } from './googletest.ts';
import { gradle } from './gradle.ts';
import { jasmine } from './jasmine.ts';
import { jest } from './jest.ts';
import { maven } from './maven.ts';
import { minitest } from './minitest.ts';
import { mocha } from './mocha.ts';
import { nextest } from './nextest.ts';
import { nodeTest } from './node-test.ts';
import { phpunit } from './phpunit.ts';
import { playwright } from './playwright.ts';
import { pytest } from './pytest.ts';
import { rspec } from './rspec.ts';
import type { TestRunner } from './runner.ts';
import { tap } from './tap.ts';
import { unittest } from './unittest.ts';
import { uvu } from './uvu.ts';
import { vitest } from './vitest.ts';

/** A runner that has `nestedOutput` comes before the runners whose output it repeats. */
export const TEST_RUNNERS: readonly TestRunner[] = [
  ctest,
  nextest,
  pytest,
  nodeTest,
  tap,
  ava,
  bun,
  cargo,
  dotnet,
  go,
  googleTest,
  gradle,
  jasmine,
  jest,
  maven,
  minitest,
  mocha,
  phpunit,
  playwright,
  rspec,
  unittest,
  uvu,
  vitest,
];
