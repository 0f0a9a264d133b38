/** Returns "path:line", or only the path if there is no line. A finding without a place gives an empty string. */
export function formatLocation({ path, line }: { path: string; line?: number }): string {
  return path && line ? `${path}:${line}` : path;
}

/** Names a finding in a sentence: by its location if it has one, and otherwise by its title. */
export function nameOfFinding(finding: { path: string; line?: number; title?: string }): string {
  return formatLocation(finding) || (finding.title ? `"${finding.title}"` : 'a finding without a place');
}
