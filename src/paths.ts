/** Whether `path` is `folder` or lies below it. In relative paths, the root folder is `.` or the empty string. */
export function isInside(path: string, folder: string): boolean {
  if (folder === '' || folder === '.' || path === folder) return true;
  return path.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}
