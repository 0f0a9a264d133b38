// Where repositories keep guidelines for AI tools. Models follow these files, so no fix may change them.

/** Files whose guidelines apply to the folder that contains them, and to everything below it. */
export const GUIDELINE_FILES: readonly string[] = [
  'REVIEW.md',
  'AGENTS.md',
  'AGENT.md',
  'CLAUDE.md',
  'GEMINI.md',
  '.cursorrules',
  '.clinerules',
  '.windsurfrules',
  '.github/copilot-instructions.md',
  '.gemini/styleguide.md',
];

/** Folders with one rule in each file. A rule's front matter can limit it to some paths. */
export const RULE_FOLDERS: readonly string[] = [
  '.cursor/rules',
  '.clinerules',
  '.claude/rules',
  '.windsurf/rules',
  '.github/instructions',
];
