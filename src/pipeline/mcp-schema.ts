export { argumentsSchema, type Provider, providersOf } from './mcp-rules.ts';
