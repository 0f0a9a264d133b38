import { notAccessible } from '../api-error.ts';
import { hasPermission } from '../state/tokens.ts';

const PAGE_SIZE = 30;
const MAX_PAGE = 100;

/**
 * In `signature`, `~` stands for the repository's path, `:name` for one segment, `#name` for a number and `*name` for
 * the rest. `access` is a permission (to read for GET, else to write), `token` for any token, `app` for the App's JWT,
 * or `anyone`.
 */
export function route(signature, access, handle) {
  const [method, path] = signature.split(' ');
  const source = path
    .replace('~', '/repos/:owner/:repo')
    .replace(/([:#*])(\w+)/g, (_, sign, name) => `(?<${name}>${{ ':': '[^/]+', '#': '\\d+', '*': '.*' }[sign]})`);
  return { method, pattern: new RegExp(`^${source}$`), access, handle };
}

export function requirePermission({ token, repo, method }, scope) {
  if (!hasPermission(token, repo, scope, method === 'GET' ? 'read' : 'write')) throw notAccessible();
}

export const ok = (json) => ({ status: 200, json });
export const created = (json) => ({ status: 201, json });
export const noContent = () => ({ status: 204 });

export const pageSize = (query) => Math.min(Number(query.per_page) || PAGE_SIZE, MAX_PAGE);

/** One page of `records`, with its Link header. `wrap` puts the page inside an object, for the endpoints that respond with an object. */
export function page({ url, query }, records, serialize, wrap = (items) => items) {
  const size = pageSize(query);
  const current = Number(query.page) || 1;
  const last = Math.ceil(records.length / size);
  const links = {
    ...(current > 1 && { prev: current - 1, first: 1 }),
    ...(current < last && { next: current + 1, last }),
  };
  const link = Object.entries(links).map(([relation, number]) => {
    const target = new URL(url);
    target.searchParams.set('page', number);
    return `<${target}>; rel="${relation}"`;
  });
  const items = records.slice((current - 1) * size, current * size).map((record) => serialize(record));
  return { ...ok(wrap(items)), headers: link.length > 0 ? { link: link.join(', ') } : {} };
}
