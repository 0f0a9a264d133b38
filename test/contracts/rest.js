import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Ajv2019 } from 'ajv/dist/2019.js';

// The package's own entry would parse the descriptions of every edition of GitHub.
const file = createRequire(import.meta.url).resolve('@octokit/openapi/generated/api.github.com.json');
const description = JSON.parse(readFileSync(file, 'utf8'));

const OPTIONS = { strict: false, allErrors: true, validateFormats: false };
const bodyValidator = new Ajv2019(OPTIONS);
const urlValidator = new Ajv2019({ ...OPTIONS, coerceTypes: 'array' });

const resolveRef = (item) =>
  item.$ref
    ? resolveRef(
        item.$ref
          .split('/')
          .slice(1)
          .reduce((at, key) => at[key], description),
      )
    : item;
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/**
 * Converts an OpenAPI schema to a JSON Schema that rejects undeclared keys. GitHub ignores such keys, so a misspelt key
 * would go unnoticed. A branch of `oneOf`, `anyOf` or `allOf` accepts other keys, because its parent may declare them.
 */
function toStrictSchema(openApiSchema, isBranch = false) {
  const { nullable, ...schema } = resolveRef(openApiSchema);
  const lists = ['oneOf', 'anyOf', 'allOf'].filter((list) => schema[list]);
  for (const list of lists) schema[list] = schema[list].map((branch) => toStrictSchema(branch, true));
  if (schema.items) schema.items = toStrictSchema(schema.items);
  if (schema.properties) schema.properties = mapValues(schema.properties, (property) => toStrictSchema(property));
  if (typeof schema.additionalProperties === 'object')
    schema.additionalProperties = toStrictSchema(schema.additionalProperties);
  if (isBranch && schema.additionalProperties === true) delete schema.additionalProperties;
  if (!isBranch && (schema.properties || lists.length > 0)) schema.unevaluatedProperties = false;
  return nullable ? { anyOf: [{ type: 'null' }, schema] } : schema;
}

function createRoute(method, template, operation) {
  const parameters = (operation.parameters ?? []).map(resolveRef);
  const spansSegments = (name) => parameters.some((each) => each.name === name && each['x-multi-segment']);
  const names = [...template.matchAll(/\{(.+?)\}/g)].map(([, name]) => name);
  const pattern = new RegExp(
    `^${template.replace(/\{(.+?)\}/g, (_, name) => (spansSegments(name) ? '(.+)' : '([^/]+)'))}$`,
  );
  const schemaOf = (location) => {
    const located = parameters.filter((each) => each.in === location);
    return toStrictSchema({
      properties: Object.fromEntries(located.map(({ name, schema }) => [name, schema])),
      required: located.filter((each) => each.required).map(({ name }) => name),
    });
  };
  const compile = () => {
    const body = operation.requestBody && resolveRef(operation.requestBody).content['application/json']?.schema;
    return {
      path: urlValidator.compile(schemaOf('path')),
      query: urlValidator.compile(schemaOf('query')),
      body: bodyValidator.compile(toStrictSchema(body ?? { type: 'object', properties: {} })),
    };
  };
  let checks;

  return {
    matches: (request) => request.method === method && pattern.test(request.path),
    literalLength: template.replace(/\{.+?\}/g, '').length,
    violations({ path, query, body }) {
      checks ??= compile();
      const values = pattern.exec(path).slice(1).map(decodeURIComponent);
      const parts = { path: Object.fromEntries(names.map((name, at) => [name, values[at]])), query: { ...query } };
      if (body !== undefined || operation.requestBody?.required) parts.body = body;
      return Object.entries(parts)
        .flatMap(([part, value]) =>
          checks[part](value) ? [] : checks[part].errors.map((error) => describeError(part, error)),
        )
        .map((violation) => `${method} ${template}: ${violation}`);
    },
  };
}

function describeError(part, { instancePath, message, params }) {
  const unknown = params.unevaluatedProperty ?? params.additionalProperty;
  return `${part}${instancePath} ${unknown ? `has the unknown key "${unknown}"` : message}`;
}

const routes = Object.entries(description.paths)
  .flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, operation]) => createRoute(method.toUpperCase(), template, operation)),
  )
  .sort((one, other) => other.literalLength - one.literalLength);

/** Lists the ways in which a request violates GitHub's OpenAPI description. */
export function restViolations(request) {
  const route = routes.find(({ matches }) => matches(request));
  return route ? route.violations(request) : [`${request.method} ${request.path}: there is no such route`];
}
