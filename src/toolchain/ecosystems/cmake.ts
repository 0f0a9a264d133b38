import { unique } from '../../collections.ts';
import { capture, captures, filterMatching, someMatch } from '../patterns.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { commandLine } from '../shell-scripts.ts';
import { type DetectedSteps, defaultCommand, type Ecosystem, workflowScripts } from './ecosystem.ts';

const CMAKE_FILE = /(^|\/)CMakeLists\.txt$|\.cmake$/;
const BUILD_FOLDER = 'cmake-build-sluice';
const JOBS = '"$(getconf _NPROCESSORS_ONLN)"';
/** If one of these files is next to CMakeLists.txt, the install of that file's ecosystem runs CMake. */
const WRAPPING_MANIFESTS = ['setup.py', 'Cargo.toml', 'binding.gyp'];

export const cmakeEcosystem: Ecosystem = {
  name: 'cmake',
  manifest: /^CMakeLists\.txt$/,
  otherFiles: /\.cmake$/,
  installFiles: CMAKE_FILE,
  isProject: (folder) => !WRAPPING_MANIFESTS.some(folder.has) && !/scikit.build/.test(folder.text('pyproject.toml')),
  covers: () => true,

  // A workflow's CMake steps depend on the runner's compilers and folders, so Sluice only takes their test options.
  recognise([program = '', ...args]) {
    if (/^(cmake|ctest|ninja)$/.test(program)) return { role: 'harmless' };
    if (!/^(clang-format(-\d+)?|cmake-format|cppcheck|cpplint)$/.test(program)) return undefined;
    return { role: args.includes('-i') ? 'format' : 'lint', ifInstalled: program };
  },

  commands(folder, detected) {
    const options = testOptions(folder, detected).map((name) => `-D${name}=ON`);
    const configure = commandLine(['cmake', '-S', '.', '-B', BUILD_FOLDER, ...options]);
    const lists = filterMatching(folder.files(), CMAKE_FILE);
    const tested = someMatch(lists.map(folder.text), /\b(add_test|\w+_discover_tests|gtest_add_tests)\s*\(/i);
    const command = (script: string) => defaultCommand(script, 'CMakeLists.txt');
    if (!tested && detected.test.length > 0) return {};
    return {
      // Configuring is set-up because it may download dependencies. It is repeated to find files that a patch adds.
      setup: [command(configure)],
      build: [command(`${configure} && cmake --build ${BUILD_FOLDER} --parallel ${JOBS}`)],
      test: tested ? [command(`ctest --test-dir ${BUILD_FOLDER} --output-on-failure`)] : [],
    };
  },
};

/** Finds the options that turn the ordinary tests on, among those that CMakeLists.txt declares or a workflow sets. */
function testOptions(folder: SourceFolder, { jobs }: DetectedSteps): string[] {
  const text = folder.text('CMakeLists.txt');
  const project = capture(text, /\bproject\s*\(\s*([\w-]+)/i) ?? '';
  const declared = captures(text, /option\s*\(\s*([\w${}]+)/gi).map((name) => name.replace('${PROJECT_NAME}', project));
  const inCi = captures(workflowScripts(jobs), /-D ?(\w+)(?::BOOL)?=(?:ON|TRUE|1)\b/gi);
  const ordinary = new RegExp(`^((\\w+_)?(BUILD|ENABLE|WITH)|${project})_?(UNIT_?)?TEST(S|ING)?$`, 'i');
  return unique(filterMatching([...declared, ...inCi], ordinary));
}
