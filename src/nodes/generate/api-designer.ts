import { wrapUntrusted } from '../../agent/untrusted.ts';
import { pluralize } from '../../text/format.ts';
import { API_SPEC_FORMATS, validateApiSpec } from '../../toolchain/api-specs.ts';
import { defineNode } from '../define-node.ts';
import { booleanKey, enumKey, keysOf, onlyWith, promptOnly, stringKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { describePullRequest, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { generateEdit, scopeOfPaths } from './shared/generate-edit.ts';

const SYSTEM_PROMPT = `You write the specification of an API, as one self-contained file. Where the code already serves an \
operation, describe it as it is, with its real names, parameters and replies. Design only what the request asks for \
and the code lacks, in keeping with the rest. Define each shape once, and refer to it.`;

const VERSIONING = {
  'url-prefix': 'a prefix in the path',
  header: 'a request header',
  'query-param': 'a query parameter',
};

/** Lines that declare a route, a resolver or a service in the common frameworks. */
const ENDPOINT_PATTERN =
  '\\.(get|post|put|patch|delete|route|GET|POST|PUT|PATCH|DELETE|Handle(Func)?)\\([\'"`]/|@(Get|Post|Put|Patch|Delete|Request|Query|Mutation)|function (GET|POST|PUT|PATCH|DELETE)|urlpatterns|resolvers|addService';

export const apiDesigner = defineNode({
  name: 'APIDesigner',
  description:
    "Asks a model to write an API specification from the code's routes and your `instructions`, and validates it.",
  capabilities: ['read', 'edit'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files', 'operations'],
  keys: {
    api_style: enumKey(
      ['rest', 'graphql', 'grpc'],
      'rest',
      '`rest` uses `spec_format`, `graphql` writes a GraphQL schema, and `grpc` writes a proto3 file.',
    ),
    spec_format: onlyWith(
      { api_style: ['rest'] },
      enumKey(['openapi-3.1', 'openapi-3.0', 'graphql-schema'], 'openapi-3.1', 'The format to write.'),
    ),
    include_auth: promptOnly(booleanKey(true, 'Ask the model to describe how callers authenticate.')),
    include_pagination: promptOnly(booleanKey(true, 'Ask the model to describe how lists are paginated.')),
    include_errors: promptOnly(booleanKey(true, 'Ask for the errors of each operation.')),
    include_examples: promptOnly(booleanKey(true, 'Ask for examples.')),
    naming_convention: promptOnly(
      enumKey(
        ['kebab-case', 'camelCase', 'snake_case'],
        undefined,
        'The naming style for new operations. By default it follows the code.',
      ),
    ),
    versioning: onlyWith(
      { api_style: ['rest'], spec_format: ['openapi-3.1', 'openapi-3.0'] },
      promptOnly(enumKey(keysOf(VERSIONING), 'url-prefix', 'Where a new REST API puts its version.')),
    ),
    output_file: stringKey(
      undefined,
      'The only file that the node writes. By default it is api-spec.yaml, schema.graphql or api.proto.',
    ),
  },
  async run(context) {
    const { config, files } = context;
    requireModel(context);
    const format = ({ rest: config.spec_format, graphql: 'graphql-schema', grpc: 'proto3' } as const)[config.api_style];
    const { name, file } = API_SPEC_FORMATS[format];
    const path = normalizeConfigPath(config.output_file ?? file);

    const sources = await listSourceFiles(context);
    const matchingPaths = new Set((await files.search(ENDPOINT_PATTERN, { limit: 2000 })).map((match) => match.path));
    const endpointFiles = sources.filter((source) => matchingPaths.has(source));
    const current = await files.read(path);

    return generateEdit(context, {
      system: SYSTEM_PROMPT,
      requirements: [
        `The format is ${name}.`,
        config.include_auth && 'State how callers authenticate, if they must.',
        config.include_pagination && 'State how lists are paged.',
        config.include_errors && "State each operation's errors.",
        config.include_examples && 'Give an example of each request and reply.',
        config.naming_convention && `New names are in ${config.naming_convention}, where the format allows it.`,
        format.startsWith('openapi') && `A new API carries its version in ${VERSIONING[config.versioning]}.`,
      ],
      prompt: paragraphs(
        describePullRequest(context),
        endpointFiles.length > 0 && wrapUntrusted('files that declare endpoints', endpointFiles.join('\n')),
        await readFilesForPrompt(context, [path, ...(endpointFiles.length > 0 ? endpointFiles : sources)]),
      ),
      scope: scopeOfPaths([path]),
      async validate({ after }) {
        const spec = await validateApiSpec(format, `${(await after.read(path)) ?? ''}`);
        if ('problem' in spec) return { problem: `${path} is not valid ${name}`, log: spec.problem };
        return { evidence: `valid ${name}, ${pluralize(spec.operations, 'operation')}`, data: spec };
      },
      title: () => `Specify the API in ${path}`,
      commitType: 'docs',
      allowNoChange: current && !('problem' in (await validateApiSpec(format, `${current}`))),
    });
  },
});
