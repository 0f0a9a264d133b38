import { parse } from 'yaml';
import { sum, unique } from '../collections.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { ensureInstalled } from '../on-demand.ts';
import { filterMatching } from './patterns.ts';
import { asObject } from './untyped-data.ts';

export const API_SPEC_FORMATS = {
  'openapi-3.1': openApiFormat('3.1'),
  'openapi-3.0': openApiFormat('3.0'),
  'graphql-schema': { name: 'GraphQL', file: 'schema.graphql', count: countGraphQlOperations },
  proto3: { name: 'proto3', file: 'api.proto', count: countProtoMethods },
};

type ApiSpecFormat = keyof typeof API_SPEC_FORMATS;

const HTTP_METHOD = /^(get|put|post|delete|options|head|patch|trace)$/;

/** Validates a specification and counts its operations. References to other files and URLs are not followed. */
export async function validateApiSpec(
  format: ApiSpecFormat,
  text: string,
): Promise<{ operations: number } | { problem: string }> {
  try {
    const operations = await API_SPEC_FORMATS[format].count(text);
    return operations > 0 ? { operations } : { problem: 'It defines no operation.' };
  } catch (error) {
    // A failed install, or a missing file or module, means that Sluice's installation is broken, not that the specification is invalid.
    if (error instanceof SluiceError || /^(ENOENT|ERR_MODULE)/.test(String((error as NodeJS.ErrnoException).code)))
      throw error;
    return { problem: messageOf(error) };
  }
}

function openApiFormat(version: string): { name: string; file: string; count: (text: string) => Promise<number> } {
  const count = (text: string) => countOpenApiOperations(text, version);
  return { name: `OpenAPI ${version}`, file: 'api-spec.yaml', count };
}

async function countOpenApiOperations(text: string, version: string): Promise<number> {
  await ensureInstalled('@seriousme/openapi-schema-validator');
  const { Validator } = await import('@seriousme/openapi-schema-validator');
  // The text is parsed here, because the validator treats a one-line string as the name of a file to read.
  const spec = asObject(parse(text));
  if (!String(spec.openapi).startsWith(`${version}.`)) throw new Error(`"openapi" must be ${version}.x.`);
  const { valid, errors } = await new Validator().validate(spec);
  if (!valid) {
    const lines = [errors ?? []]
      .flat()
      .map((error) => (typeof error === 'string' ? error : `${error.instancePath} ${error.message}`));
    throw new Error(unique(lines).slice(0, 20).join('\n'));
  }
  const keys = Object.values(asObject(spec.paths)).flatMap((item) => Object.keys(asObject(item)));
  return filterMatching(keys, HTTP_METHOD).length;
}

async function countGraphQlOperations(text: string): Promise<number> {
  await ensureInstalled('graphql');
  const { assertValidSchema, buildSchema } = await import('graphql');
  const schema = buildSchema(text);
  assertValidSchema(schema);
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()];
  return roots.flatMap((root) => Object.keys(root?.getFields() ?? {})).length;
}

async function countProtoMethods(text: string): Promise<number> {
  await ensureInstalled('protobufjs');
  const { default: protobuf } = await import('protobufjs');
  if (!/^\s*syntax\s*=\s*["']proto3["']/m.test(text)) throw new Error('It must declare syntax = "proto3".');
  const { root, imports = [] } = protobuf.parse(text);
  for (const name of imports) {
    const wellKnown = protobuf.common.get(name);
    if (!wellKnown?.nested) throw new Error(`Only google/protobuf's own files may be imported, not ${name}.`);
    root.addJSON(wellKnown.nested);
  }
  root.resolveAll();
  const methodsIn = (item: object): number => {
    if (item instanceof protobuf.Service) return item.methodsArray.length;
    return item instanceof protobuf.Namespace ? sum(item.nestedArray.map(methodsIn)) : 0;
  };
  return methodsIn(root);
}
