import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

// Node's own loader gives one copy of `graphql`, whether or not Vitest runs this file.
const require = createRequire(import.meta.url);
const { buildClientSchema, getOperationAST, getVariableValues, parse, validate } = require('graphql');
const file = new URL('node_modules/@octokit/graphql-schema/schema.json', import.meta.url);
const schema = buildClientSchema(JSON.parse(readFileSync(file, 'utf8')));

/** How a query and its variables depart from GitHub's schema. */
export function graphqlBreaches({ query, variables = {} }) {
  return faultsOf(query, variables).map((fault) => `POST /graphql: ${fault}`);
}

function faultsOf(query, variables) {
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
