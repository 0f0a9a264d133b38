// Tells a test that fails because the code it calls does not exist from a test that ran and found wrong behaviour.

import { matchesAny } from '../../toolchain/patterns.ts';
import type { TestFailure } from '../../toolchain/reports/test-results.ts';

const MISSING_CODE = [
  // JavaScript and TypeScript
  /\bCannot find (module|package|name)\b|\bMODULE_NOT_FOUND|ERR_MODULE_NOT_FOUND|ERR_PACKAGE_\w+/,
  /does not provide an export named|Named export .* not found|Failed to (resolve import|load url)|\berror TS\d+/,
  /\bis not a (function|constructor)\b|\bReferenceError: .* is not defined/,
  // Python
  /\b(ModuleNotFound|Import|Name)Error\b|\bAttributeError: (?!'NoneType').*(has no|does not have the) attribute/,
  /unexpected keyword argument|takes .* positional arguments? but|missing \d+ required (positional|keyword-only)/,
  // Go
  /\[(build|setup) failed\]|\.go:\d+:\d+: undefined: /,
  // Java and Kotlin
  /COMPILATION ERROR|Compilation (failed|failure|error)|cannot find symbol|\bNoSuch(Method|Field)Error|NoClassDefFoundError/,
  // Rust, C, C++, C#, Ruby and PHP
  /^error\[E\d+\]|undefined reference to|\.[ch]\w*:\d+:\d+: (fatal )?error: |\berror CS\d+/m,
  /\bLoadError\b|uninitialized constant|undefined method .* for (?!nil)|Call to undefined (method|function)/,
];
/** An assertion's message can quote any text, such as an error that the test expected. */
const ASSERTION = /^\s*(E\s+)?(AssertionError|assert |Error: expect\(|expect\()/;
/** Runners report a file that did not load as one failure, whose message often does not give the cause. */
const FILE_FAILED = /\.[cm]?[jt]sx?$|^(test failed|collection failure)|Test suite failed to run|_FailedTest/;

export function showsMissingCode(output: string): boolean {
  return matchesAny(output, MISSING_CODE);
}

/** `log` is the output of the run that had the failure. */
export function failsForMissingCode({ name, message = '' }: TestFailure, log: string): boolean {
  if (ASSERTION.test(message)) return false;
  const didNotLoad = !message || FILE_FAILED.test(name) || FILE_FAILED.test(message);
  return showsMissingCode(message) || (didNotLoad && showsMissingCode(log));
}
