import { posix } from 'node:path';
import type { Grammar } from './grammars.ts';

/** The tree-sitter node types that Sluice looks for in one language. */
export interface LanguageSyntax {
  grammar: Grammar;
  extensions: string[];
  functions: string[];
  types: string[];
  /** Variables and constants. They are recorded only outside functions. */
  values: string[];
  /** Comments, string contents and imports. A name that occurs there does not count as a use. */
  nonCode: string[];
}

const JAVASCRIPT: LanguageSyntax = {
  grammar: 'javascript',
  extensions: ['.js', '.jsx', '.mjs', '.cjs'],
  functions: [
    'function_declaration',
    'generator_function_declaration',
    'method_definition',
    'function_expression',
    'generator_function',
    'arrow_function',
  ],
  types: ['class_declaration', 'class'],
  values: ['variable_declarator', 'field_definition', 'assignment_expression'],
  nonCode: ['comment', 'string_fragment', 'regex', 'jsx_text', 'import_statement', 'export_clause'],
};

const TYPESCRIPT: LanguageSyntax = {
  ...JAVASCRIPT,
  grammar: 'typescript',
  extensions: ['.ts', '.mts', '.cts'],
  types: [
    ...JAVASCRIPT.types,
    'abstract_class_declaration',
    'interface_declaration',
    'type_alias_declaration',
    'enum_declaration',
    'internal_module',
  ],
  values: [...JAVASCRIPT.values, 'public_field_definition', 'function_signature'],
};

const LANGUAGES: LanguageSyntax[] = [
  JAVASCRIPT,
  TYPESCRIPT,
  { ...TYPESCRIPT, grammar: 'tsx', extensions: ['.tsx'] },
  {
    grammar: 'python',
    extensions: ['.py', '.pyi'],
    functions: ['function_definition'],
    types: ['class_definition'],
    values: ['assignment'],
    nonCode: ['comment', 'string_content', 'import_statement', 'import_from_statement'],
  },
  {
    grammar: 'go',
    extensions: ['.go'],
    functions: ['function_declaration', 'method_declaration', 'func_literal'],
    types: ['type_spec', 'type_alias'],
    values: ['const_spec', 'var_spec'],
    nonCode: ['comment', 'interpreted_string_literal', 'raw_string_literal', 'import_declaration'],
  },
  {
    grammar: 'rust',
    extensions: ['.rs'],
    functions: ['function_item', 'macro_definition'],
    types: ['struct_item', 'enum_item', 'trait_item', 'impl_item', 'mod_item', 'type_item'],
    values: ['const_item', 'static_item'],
    nonCode: ['line_comment', 'block_comment', 'string_content', 'use_declaration'],
  },
  {
    grammar: 'java',
    extensions: ['.java'],
    functions: ['method_declaration', 'constructor_declaration'],
    types: ['class_declaration', 'interface_declaration', 'enum_declaration', 'record_declaration'],
    values: ['variable_declarator'],
    nonCode: ['line_comment', 'block_comment', 'string_literal', 'import_declaration'],
  },
  {
    grammar: 'ruby',
    extensions: ['.rb'],
    functions: ['method', 'singleton_method', 'do_block'],
    types: ['class', 'module'],
    values: ['assignment'],
    nonCode: ['comment', 'string_content'],
  },
  {
    // The C++ grammar reads C too, and a `.h` file may be in either language.
    grammar: 'cpp',
    extensions: ['.c', '.h', '.cc', '.cpp', '.cxx', '.hh', '.hpp', '.hxx'],
    functions: ['function_definition', 'lambda_expression', 'preproc_function_def'],
    types: [
      'class_specifier',
      'struct_specifier',
      'union_specifier',
      'enum_specifier',
      'namespace_definition',
      'type_definition',
      'alias_declaration',
    ],
    values: ['declaration', 'preproc_def'],
    nonCode: ['comment', 'string_content', 'raw_string_content', 'preproc_include'],
  },
  {
    grammar: 'c-sharp',
    extensions: ['.cs'],
    functions: [
      'method_declaration',
      'constructor_declaration',
      'local_function_statement',
      'operator_declaration',
      'property_declaration',
      'lambda_expression',
    ],
    types: [
      'class_declaration',
      'struct_declaration',
      'interface_declaration',
      'enum_declaration',
      'record_declaration',
      'namespace_declaration',
    ],
    values: ['variable_declarator'],
    nonCode: [
      'comment',
      'string_literal_content',
      'verbatim_string_literal',
      'raw_string_content',
      'string_content',
      'using_directive',
    ],
  },
  {
    grammar: 'php',
    extensions: ['.php'],
    functions: ['function_definition', 'method_declaration', 'anonymous_function', 'arrow_function'],
    types: ['class_declaration', 'interface_declaration', 'trait_declaration', 'enum_declaration'],
    values: ['const_element'],
    nonCode: ['comment', 'string_content', 'nowdoc_string', 'text', 'namespace_use_declaration'],
  },
];

export function languageOf(path: string): LanguageSyntax | undefined {
  const extension = posix.extname(path);
  return LANGUAGES.find(({ extensions }) => extensions.includes(extension));
}

/** Returns the same value for files that can use each other's names, such as JavaScript and TypeScript files. */
export function languageFamilyOf(path: string): string {
  const grammar = languageOf(path)?.grammar;
  if (grammar === 'typescript' || grammar === 'tsx') return 'javascript';
  return grammar ?? posix.extname(path);
}
