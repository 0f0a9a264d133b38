import { expect } from 'vitest';

/** Compares a comment with its file in test/fixtures/comments, after replacing the parts that differ from run to run. */
export function expectComment(github, body, name) {
  const normalized = body
    .replaceAll(github.url, 'https://github.example')
    // A test runner's output depends on its version.
    .replace(/^TAP version[\s\S]*?^# duration_ms.*$/m, '…')
    .replace(/project-\d+/g, 'shop')
    .replace(/\b[0-9a-f]{40}\b/g, 'HEAD')
    .replace(/\b[0-9a-f]{12}\b/g, '0123456789ab')
    .replace(/\b[0-9a-f]{7}\b/g, 'abc1234')
    .replace(/(\d+&nbsp;min&nbsp;)?[\d.]+&nbsp;s/g, '1.0&nbsp;s')
    .replace(/· (\d+ min )?[\d.]+ s ·/g, '· 1.0 s ·');
  return expect(normalized).toMatchFileSnapshot(`../fixtures/comments/${name}.md`);
}

/** The lines that a reader sees without opening a folded section. */
export const visibleLines = (body) =>
  body
    .replace(/<details>(<summary>.*?<\/summary>)[\s\S]*?<\/details>/g, '$1')
    .replace(/<!--.*?-->/g, '')
    .split('\n')
    .filter(Boolean);
