/** Returns "path:line", or only the path if there is no line. A finding without a place gives an empty string. */
export function formatLocation({ path, line }: { path: string; line?: number }): string {
  return path && line ? `${path}:${line}` : path;
}
