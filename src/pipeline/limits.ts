/** Bounds on configuration and pipeline files. Each is far above real use, and keeps a bad file cheap to refuse. */
export const LIMITS = {
  fileBytes: 1024 * 1024,
  /** Each costs the parser about a kilobyte, so bytes alone do not bound its memory. */
  yamlTokens: 200_000,
  nodes: 1000,
  params: 200,
  nesting: 32,
  /** Stages within stages. */
  stageDepth: 8,
  /** Characters that aliases may add to a file once they are written out. */
  aliasedCharacters: 4 * 1024 * 1024,
  /** Errors reported for one file, and as many warnings. */
  problems: 200,
  globCharacters: 1024,
  /** Patterns that the braces of one glob may stand for. */
  globAlternatives: 256,
  conditionCharacters: 2000,
  /** Nested `any` and `all` multiply, so the work of one condition is counted. */
  conditionSteps: 2_000_000,
} as const;
