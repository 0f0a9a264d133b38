// Recognises the commands that Sluice must not run, or cannot run, from their words and names.

export const PUBLISHES = 'It deploys or publishes.';
export const ONE_SHARD = 'It runs only one shard of the tests.';

const SKIP_RULES: [RegExp, string][] = [
  [/^(sudo|doas|apt|apt-get|dnf|yum|apk|brew|snap)\b/, 'It needs administrator rights.'],
  [/^(docker|docker-compose|podman|kubectl|kind|minikube|helm|cross|act)( |$)/, 'It needs containers.'],
  [/^(curl|wget|ssh|scp|git (clone|fetch|pull|submodule update))( |$)/, 'It reaches a host that is not a registry.'],
  [
    /^(semantic-release|release-it|np|gh-pages|goreleaser|vercel|netlify|wrangler (deploy|publish)|firebase deploy|serverless|aws|gcloud|az|gh|twine upload|gem push|git push|terraform apply|cdk deploy)( |$)/,
    PUBLISHES,
  ],
  [
    /^(npm|pnpm|yarn|bun|lerna|changeset|jsr|deno|vsce|pkg-pr-new|cargo|uv|poetry|pdm|hatch|flit|maturin|mvnw?|gradlew?|dotnet nuget|docusaurus|mkdocs|rake)( \S+)*? :?((gh-)?deploy|publish\w*|push|release:\w+)( |$)|^rake release/,
    PUBLISHES,
  ],
  [/^(codecov|coveralls|goveralls|chromatic|percy|sonar-scanner|snyk)( |$)/, 'It uploads to a service.'],
  [
    /^(nodemon|watchexec|ptw)( |$)| --watch(All)?(=true)?( (?!false)|$)|^(vitest|cargo) (watch|dev)/,
    'It runs in watch mode.',
  ],
  [/ --shard[= ]| --splits[= ]| --partition[= ]/, ONE_SHARD],
];

/** Returns the reason why Sluice never runs this call. `line` starts with the program's name, without its folder. */
export function skipReasonForCall(line: string): string | undefined {
  return SKIP_RULES.find(([pattern]) => pattern.test(line))?.[1];
}

/** Applies the same rules to text that cannot be parsed, at every position where a call could start. */
export function skipReasonInText(text: string): string | undefined {
  return text
    .replace(/^\s*#.*$/gm, '')
    .split(/[\n;&|(`]|\b(?:then|do|else|npx|exec|xargs)\s/)
    .map((piece) => piece.trim().replace(/^(\w+=\S*\s+)+/, ''))
    .map((call) => skipReasonForCall(call.replace(/\s+/g, ' ')))
    .find(Boolean);
}

const OTHER_PURPOSE =
  /(^|[^a-z])(bench(mark)?s?|perf(ormance)?|fuzz(ing)?|miri|nightly|mutation|stryker|stress|watch|deploy|publish|codeql|cross|valgrind|sanitizers?|[atm]san|wasm)([^a-z]|$)/i;
const NEEDS_MORE =
  /(^|[^a-z])(e2e|end-to-end|integration|browsers?|playwright|cypress|smoke|docs?|website|site|storybook|examples?|docker|deno|bun|android|ios|size|audit|vuln(check)?|links?|downstream|ecosystem)([^a-z]|$)/i;

/** Whether the name of a job, script or target suggests that it does not check a pull request's code. */
export function suggestsOtherPurpose(name: string): boolean {
  return OTHER_PURPOSE.test(name);
}

/** Whether the name suggests that the command needs a browser, a service, another runtime or the network. */
export function suggestsExtraNeeds(name: string): boolean {
  return NEEDS_MORE.test(name);
}
