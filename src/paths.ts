/** Whether `path` is `folder` or lies below it. Both are relative to the repository's root, which is `.` or empty. */
export function isInside(path: string, folder: string): boolean {
  return folder === '' || folder === '.' || path === folder || path.startsWith(`${folder}/`);
}
