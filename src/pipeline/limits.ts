/** Limits on configuration and pipeline files. They are far above real use, and keep a bad file cheap to reject. */
export const LIMITS = {
  fileBytes: 1024 * 1024,
  /** A token costs the parser about a kilobyte of memory, so the size of the file alone does not limit its memory. */
  yamlTokens: 200_000,
  nodes: 1000,
  params: 200,
  nesting: 32,
  /** How deeply stages may be nested in other stages. */
  stageDepth: 8,
  /** The characters that YAML aliases may add to a file when they are expanded. */
  aliasedCharacters: 4 * 1024 * 1024,
  /** The errors that are reported for one file. Warnings have the same limit. */
  problems: 20,
  globCharacters: 1024,
  /** The patterns that the braces of one glob may expand to. */
  globAlternatives: 256,
  conditionCharacters: 2000,
  /** The evaluation steps of one condition. Nested `any` and `all` multiply the number of steps. */
  conditionSteps: 2_000_000,
} as const;
