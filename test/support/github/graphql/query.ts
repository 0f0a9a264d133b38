// A small GraphQL reader: one operation, with variables, aliases and inline fragments. There is no type checking.

const TOKEN = /"(?:[^"\\]|\\.)*"|#.*|\.\.\.|[$\w-]+|[^\s,]/g;

/** Reported in the `errors` of a response whose status is still 200. */
export class QueryError extends Error {
  constructor(type, message) {
    super(message);
    this.type = type;
  }
}

/** Returns `{ isMutation, fields }`; a field is `{ name, alias, args, fields }`, or `{ on, fields }` for a fragment. */
export function parseQuery(source, variables) {
  const tokens = (source.match(TOKEN) ?? []).filter((token) => !token.startsWith('#'));
  const skip = (token) => tokens[0] === token && tokens.shift();
  function next() {
    if (tokens.length === 0) throw new QueryError(undefined, 'Parse error: unexpected end of document');
    return tokens.shift();
  }
  function until(end, read) {
    const items = [];
    while (!skip(end)) items.push(read());
    return items;
  }
  const pairs = (end) => Object.fromEntries(until(end, () => [next(), skip(':') && value()]));

  function value() {
    const token = next();
    if (token === '{') return pairs('}');
    if (token === '[') return until(']', value);
    if (!token.startsWith('$')) return /^(["\d-]|(true|false|null)$)/.test(token) ? JSON.parse(token) : token;
    if (!header.includes(token)) throw new QueryError(undefined, `Variable ${token} is used but not declared`);
    return variables[token.slice(1)];
  }

  function field() {
    if (skip('...')) {
      if (!skip('on')) throw new QueryError(undefined, 'The local GitHub does not read named fragments.');
      return { on: next(), fields: skip('{') && until('}', field) };
    }
    const alias = next();
    const name = skip(':') ? next() : alias;
    return { alias, name, args: skip('(') ? pairs(')') : {}, fields: skip('{') && until('}', field) };
  }

  const header = until('{', next);
  return { isMutation: header[0] === 'mutation', fields: until('}', field) };
}

/** Picks the selected fields from `node`, calling those that are functions with their arguments. */
export function select(node, fields) {
  if (node === null || !fields) return node;
  if (Array.isArray(node)) return node.map((item) => select(item, fields));
  const parts = fields.map((field) => {
    if (field.on) return field.on === node.__typename ? select(node, field.fields) : {};
    const member = node[field.name];
    if (member === undefined) {
      throw new QueryError(undefined, `Field '${field.name}' doesn't exist on type '${node.__typename}'`);
    }
    return { [field.alias]: select(typeof member === 'function' ? member(field.args) : member, field.fields) };
  });
  return Object.assign({}, ...parts);
}

/** Returns the resolver of a paginated field that lists `records`. */
export function connection(records, toNode) {
  return ({ first, last, after }) => {
    const size = first ?? last;
    if (!size) throw new QueryError('MISSING_PAGINATION_BOUNDARIES', 'You must provide a `first` or `last` value.');
    if (size > 100)
      throw new QueryError('EXCESSIVE_PAGINATION', `Requesting ${size} records exceeds the limit of 100.`);
    const start = first ? Number(after ?? 0) : Math.max(records.length - last, 0);
    const nodes = records.slice(start, start + size).map((record) => toNode(record));
    const end = start + nodes.length;
    return {
      __typename: 'Connection',
      nodes,
      edges: nodes.map((node, index) => ({ node, cursor: String(start + index + 1) })),
      totalCount: records.length,
      pageInfo: { hasNextPage: end < records.length, endCursor: nodes.length > 0 ? String(end) : null },
    };
  };
}
