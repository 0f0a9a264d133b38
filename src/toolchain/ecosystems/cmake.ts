import { filesIn, fileText, hasFile, type SourceFolder, unique } from '../projects/snapshot.ts';
import { commandLine } from '../shell-scripts.ts';
import { type DetectedSteps, defaultCommand, type Ecosystem } from './ecosystem.ts';

const BUILD_FOLDER = 'cmake-build-sluice';
const JOBS = '"$(getconf _NPROCESSORS_ONLN)"';
/** Where one of these is beside CMakeLists.txt, that ecosystem's install runs CMake. */
const WRAPPING_MANIFESTS = ['setup.py', 'Cargo.toml', 'binding.gyp'];

export const cmakeEcosystem: Ecosystem = {
  name: 'cmake',
  manifest: /^CMakeLists\.txt$/,
  otherFiles: /\.cmake$/,
  isProject: (folder) =>
    hasFile(folder, 'CMakeLists.txt') &&
    !WRAPPING_MANIFESTS.some((name) => hasFile(folder, name)) &&
    !/scikit.build/.test(fileText(folder, 'pyproject.toml')),
  covers: () => true,

  // A workflow's CMake steps name its runner's compilers and folders, so only their options for tests are taken.
  recognise([program = '', ...args]) {
    if (/^(cmake|ctest|ninja)$/.test(program)) return { role: 'harmless' };
    if (!/^(clang-format(-\d+)?|cmake-format|cppcheck|cpplint)$/.test(program)) return undefined;
    return { role: args.includes('-i') ? 'format' : 'lint', ifInstalled: program };
  },

  commands(folder, found) {
    const options = testOptions(folder, found).map((name) => `-D${name}=ON`);
    const configure = commandLine(['cmake', '-S', '.', '-B', BUILD_FOLDER, ...options]);
    const lists = filesIn(folder).filter((path) => /(^|\/)CMakeLists\.txt$|\.cmake$/.test(path));
    const tested = lists.some((path) =>
      /\b(add_test|\w+_discover_tests|gtest_add_tests)\s*\(/i.test(fileText(folder, path)),
    );
    const command = (script: string) => defaultCommand(script, 'CMakeLists.txt');
    if (!tested && found.test.length > 0) return {};
    return {
      // Configuring is set-up because it may download dependencies. It is repeated to find files that a patch adds.
      setup: [command(configure)],
      build: [command(`${configure} && cmake --build ${BUILD_FOLDER} --parallel ${JOBS}`)],
      test: tested ? [command(`ctest --test-dir ${BUILD_FOLDER} --output-on-failure`)] : [],
    };
  },
};

/** The options that turn the ordinary tests on: by their names, or because a workflow sets them and no other. */
function testOptions(folder: SourceFolder, { jobs }: DetectedSteps): string[] {
  const text = fileText(folder, 'CMakeLists.txt');
  const project = /\bproject\s*\(\s*([\w-]+)/i.exec(text)?.[1] ?? '';
  const declared = [...text.matchAll(/option\s*\(\s*([\w${}]+)/gi)].map((match) =>
    (match[1] ?? '').replace(/\$\{PROJECT_NAME\}/, project),
  );
  const scripts = jobs.flatMap(({ steps }) => steps.map(({ run }) => run ?? '')).join('\n');
  const inCi = [...scripts.matchAll(/-D ?(\w+)(?::BOOL)?=(?:ON|TRUE|1)\b/gi)].map((match) => match[1] ?? '');
  const ordinary = new RegExp(`^((\\w+_)?(BUILD|ENABLE|WITH)|${project})_?(UNIT_?)?TEST(S|ING)?$`, 'i');
  return unique([...declared, ...inCi].filter((name) => ordinary.test(name)));
}
