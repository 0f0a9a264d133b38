import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Ajv2019 } from 'ajv/dist/2019.js';

// The package's own entry would parse the descriptions of every edition of GitHub.
const file = createRequire(import.meta.url).resolve('@octokit/openapi/generated/api.github.com.json');
const description = JSON.parse(readFileSync(file, 'utf8'));

const OPTIONS = { strict: false, allErrors: true, validateFormats: false };
const forBodies = new Ajv2019(OPTIONS);
const forAddresses = new Ajv2019({ ...OPTIONS, coerceTypes: 'array' });

const follow = (item) =>
  item.$ref
    ? follow(
        item.$ref
          .split('/')
          .slice(1)
          .reduce((at, key) => at[key], description),
      )
    : item;
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/**
 * OpenAPI's dialect as JSON Schema, closed to keys that it does not name: GitHub ignores those, so a misspelt one would
 * do nothing. A branch of `oneOf` and its like stays open, as its parent may name more keys.
 */
function closed(written, isBranch = false) {
  const { nullable, ...schema } = follow(written);
  const lists = ['oneOf', 'anyOf', 'allOf'].filter((list) => schema[list]);
  for (const list of lists) schema[list] = schema[list].map((branch) => closed(branch, true));
  if (schema.items) schema.items = closed(schema.items);
  if (schema.properties) schema.properties = mapValues(schema.properties, (property) => closed(property));
  if (typeof schema.additionalProperties === 'object')
    schema.additionalProperties = closed(schema.additionalProperties);
  if (isBranch && schema.additionalProperties === true) delete schema.additionalProperties;
  if (!isBranch && (schema.properties || lists.length > 0)) schema.unevaluatedProperties = false;
  return nullable ? { anyOf: [{ type: 'null' }, schema] } : schema;
}

function createRoute(method, template, operation) {
  const parameters = (operation.parameters ?? []).map(follow);
  const spansSegments = (name) => parameters.some((each) => each.name === name && each['x-multi-segment']);
  const names = [...template.matchAll(/\{(.+?)\}/g)].map(([, name]) => name);
  const pattern = new RegExp(
    `^${template.replace(/\{(.+?)\}/g, (_, name) => (spansSegments(name) ? '(.+)' : '([^/]+)'))}$`,
  );
  const schemaOf = (place) => {
    const here = parameters.filter((each) => each.in === place);
    return closed({
      properties: Object.fromEntries(here.map(({ name, schema }) => [name, schema])),
      required: here.filter((each) => each.required).map(({ name }) => name),
    });
  };
  const compile = () => {
    const body = operation.requestBody && follow(operation.requestBody).content['application/json']?.schema;
    return {
      path: forAddresses.compile(schemaOf('path')),
      query: forAddresses.compile(schemaOf('query')),
      body: forBodies.compile(closed(body ?? { type: 'object', properties: {} })),
    };
  };
  let checks;

  return {
    matches: (request) => request.method === method && pattern.test(request.path),
    literalLength: template.replace(/\{.+?\}/g, '').length,
    breaches({ path, query, body }) {
      checks ??= compile();
      const values = pattern.exec(path).slice(1).map(decodeURIComponent);
      const parts = { path: Object.fromEntries(names.map((name, at) => [name, values[at]])), query: { ...query } };
      if (body !== undefined || operation.requestBody?.required) parts.body = body;
      return Object.entries(parts)
        .flatMap(([part, value]) => (checks[part](value) ? [] : checks[part].errors.map((error) => say(part, error))))
        .map((breach) => `${method} ${template}: ${breach}`);
    },
  };
}

function say(part, { instancePath, message, params }) {
  const unknown = params.unevaluatedProperty ?? params.additionalProperty;
  return `${part}${instancePath} ${unknown ? `has the unknown key "${unknown}"` : message}`;
}

const routes = Object.entries(description.paths)
  .flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, operation]) => createRoute(method.toUpperCase(), template, operation)),
  )
  .sort((one, other) => other.literalLength - one.literalLength);

/** How a request departs from GitHub's OpenAPI description. */
export function restBreaches(request) {
  const route = routes.find(({ matches }) => matches(request));
  return route ? route.breaches(request) : [`${request.method} ${request.path}: there is no such route`];
}
