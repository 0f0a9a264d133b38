import type { ModelProvider } from '../../pipeline/plan/plan.ts';
import { anthropic } from './anthropic.ts';
import { azure } from './azure.ts';
import { bedrock } from './bedrock.ts';
import { google } from './google.ts';
import { ollama } from './ollama.ts';
import { openai } from './openai.ts';
import { openaiCompatible } from './openai-compatible.ts';
import { openrouter } from './openrouter.ts';
import type { Provider } from './provider.ts';
import { vertex } from './vertex.ts';

/** Each key is the prefix of a model's name. */
export const PROVIDERS: Record<ModelProvider, Provider> = {
  anthropic,
  openai,
  google,
  'openai-compatible': openaiCompatible,
  bedrock,
  vertex,
  azure,
  openrouter,
  ollama,
};
