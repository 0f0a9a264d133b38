import { wrapUntrusted } from '../../agent/untrusted.ts';
import { pluralize } from '../../text/format.ts';
import { API_SPEC_FORMATS, type ApiSpecFormat, validateApiSpec } from '../../toolchain/api-specs.ts';
import { defineNode } from '../node-context.ts';
import { booleanKey, enumKey, stringKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { describePullRequest, paragraphs, sentences } from '../shared/prompt-parts.ts';
import { listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { generateEdit } from './shared/generate-edit.ts';
import { readFilesForPrompt } from './shared/prompt-files.ts';
import { scopeOfPaths } from './shared/write-scope.ts';

interface Config {
  api_style: 'rest' | 'graphql' | 'grpc';
  spec_format: Exclude<ApiSpecFormat, 'proto3'>;
  include_auth: boolean;
  include_pagination: boolean;
  include_errors: boolean;
  include_examples: boolean;
  naming_convention?: string;
  versioning: keyof typeof VERSIONING;
  output_file?: string;
}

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

export const apiDesigner = defineNode<Config>({
  name: 'APIDesigner',
  description:
    "Has a model write an API specification from the code's routes and your `instructions`, and validates it.",
  capabilities: ['read', 'edit'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  keys: {
    api_style: enumKey(['rest', 'graphql', 'grpc'], 'rest', '`graphql` writes a schema, and `grpc` a proto3 file.'),
    spec_format: enumKey(
      ['openapi-3.1', 'openapi-3.0', 'graphql-schema'],
      'openapi-3.1',
      'The format for the style `rest`.',
    ),
    include_auth: booleanKey(true, 'Ask for how callers authenticate.'),
    include_pagination: booleanKey(true, 'Ask for paging on lists.'),
    include_errors: booleanKey(true, 'Ask for the errors of each operation.'),
    include_examples: booleanKey(true, 'Ask for examples.'),
    naming_convention: enumKey(
      ['kebab-case', 'camelCase', 'snake_case'],
      undefined,
      "For the names of new operations. By default the code's own.",
    ),
    versioning: enumKey(Object.keys(VERSIONING), 'url-prefix', 'How a new REST API carries its version.'),
    output_file: stringKey(
      undefined,
      'The one file that it writes. By default api-spec.yaml, schema.graphql or api.proto.',
    ),
  },
  async run(context) {
    const { config } = context;
    requireModel(context);
    const format = ({ rest: config.spec_format, graphql: 'graphql-schema', grpc: 'proto3' } as const)[config.api_style];
    const { name, file } = API_SPEC_FORMATS[format];
    const path = normalizeConfigPath(config.output_file ?? file);
    const files = context.workspace.files(context.tree);
    const sources = await listSourceFiles(context);
    const routed = new Set((await files.search(ENDPOINT_PATTERN, { limit: 2000 })).map((match) => match.path));
    const serving = sources.filter((source) => routed.has(source));
    const current = await files.read(path);

    return generateEdit(context, {
      system: paragraphs(
        SYSTEM_PROMPT,
        sentences(
          `The format is ${name}.`,
          config.include_auth && 'State how callers authenticate, if they must.',
          config.include_pagination && 'State how lists are paged.',
          config.include_errors && "State each operation's errors.",
          config.include_examples && 'Give an example of each request and reply.',
          config.naming_convention && `New names are in ${config.naming_convention}, where the format allows it.`,
          format.startsWith('openapi') && `A new API carries its version in ${VERSIONING[config.versioning]}.`,
        ),
      ),
      prompt: paragraphs(
        describePullRequest(context),
        serving.length > 0 && wrapUntrusted('files that declare endpoints', serving.join('\n')),
        await readFilesForPrompt(context, [path, ...(serving.length > 0 ? serving : sources)]),
      ),
      scope: scopeOfPaths([path]),
      async validate({ after }) {
        const spec = await validateApiSpec(format, `${(await after.read(path)) ?? ''}`);
        if ('problem' in spec) return { fault: `${path} is not valid ${name}`, log: spec.problem };
        return { evidence: `valid ${name}, ${pluralize(spec.operations, 'operation')}`, data: spec };
      },
      title: () => `Specify the API in ${path}`,
      commitType: 'docs',
      allowNoChange: current && !('problem' in (await validateApiSpec(format, `${current}`))),
    });
  },
});
