import { expect, it } from 'vitest';
import { validateApiSpec } from '../../src/toolchain/api-specs.ts';
import { openApi } from '../nodes/sample-project.ts';

const proto = (reply: string): string =>
  `syntax = "proto3"; package shop; import "google/protobuf/empty.proto"; message Sum { int32 cents = 1; }
  service Cart { rpc Total(google.protobuf.Empty) returns (${reply}); }`;

it.each([
  ['openapi-3.0', openApi({ type: 'number' }, '3.0.3'), openApi({ type: 'money' }, '3.0.3')],
  ['openapi-3.1', openApi({ type: 'number' }), openApi({ type: 'number' }, '3.0.3')],
  ['graphql-schema', 'type Query { total: Int }', 'type Query { total: Money }'],
  ['proto3', proto('Sum'), proto('Money')],
] as const)('tells a sound %s specification from a faulty one', async (format, sound, faulty) => {
  expect(await validateApiSpec(format, sound)).toEqual({ operations: 1 });
  expect(await validateApiSpec(format, faulty)).toHaveProperty('problem');
});
