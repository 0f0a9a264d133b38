import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

// Node's own loader gives one copy of `graphql`, whether or not Vitest runs this file.
const require = createRequire(import.meta.url);
const { buildClientSchema, getOperationAST, getVariableValues, parse, validate } = require('graphql');
const file = new URL('node_modules/@octokit/graphql-schema/schema.json', import.meta.url);
const schema = buildClientSchema(JSON.parse(readFileSync(file, 'utf8')));

/** Lists the ways in which a query and its variables violate GitHub's GraphQL schema. */
export function graphqlViolations({ query, variables = {} }) {
  return queryErrors(query, variables).map((error) => `POST /graphql: ${error}`);
}

function queryErrors(query, variables) {
  let document;
  try {
    document = parse(query);
  } catch (error) {
    return [error.message];
  }
  const invalid = validate(schema, document);
  if (invalid.length > 0) return invalid.map(({ message }) => message);

  const declared = getOperationAST(document).variableDefinitions;
  const unknown = Object.keys(variables).filter(
    (name) => !declared.some(({ variable }) => variable.name.value === name),
  );
  const { errors = [] } = getVariableValues(schema, declared, variables);
  return [...errors.map(({ message }) => message), ...unknown.map((name) => `Variable "$${name}" is not declared.`)];
}
