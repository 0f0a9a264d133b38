import { cmakeEcosystem } from './cmake.ts';
import { dotnetEcosystem } from './dotnet.ts';
import type { Ecosystem } from './ecosystem.ts';
import { goEcosystem } from './go.ts';
import { gradleEcosystem } from './gradle.ts';
import { javascriptEcosystem } from './javascript.ts';
import { makeEcosystem } from './make.ts';
import { mavenEcosystem } from './maven.ts';
import { phpEcosystem } from './php.ts';
import { pythonEcosystem } from './python.ts';
import { rubyEcosystem } from './ruby.ts';
import { rustEcosystem } from './rust.ts';

export const ECOSYSTEMS: readonly Ecosystem[] = [
  javascriptEcosystem,
  pythonEcosystem,
  goEcosystem,
  rustEcosystem,
  mavenEcosystem,
  gradleEcosystem,
  rubyEcosystem,
  phpEcosystem,
  dotnetEcosystem,
  cmakeEcosystem,
  makeEcosystem,
];
