// Finds a model's address, sign-in and price. Each provider has a file in providers/.

import { modelName } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { Environment } from '../workspace/git.ts';
import { findTokenRates, type PriceList, type TokenRates } from './prices.ts';
import { PROVIDERS } from './providers/list.ts';
import type { Connection, RequestFormat } from './providers/provider.ts';
import { providerVariables } from './providers/variables.ts';

/** Everything that is needed to call a model and to price the call. */
export interface ModelEndpoint extends Connection {
  model: ModelChoice;
  rates: TokenRates;
  format: RequestFormat;
}

/** Throws a 'configuration' error if the model has no key, address or price. It sends no request. */
export async function checkModel(model: ModelChoice, env: Environment, prices: PriceList): Promise<void> {
  await resolveModelEndpoint(model, env, prices);
}

export async function resolveModelEndpoint(
  model: ModelChoice,
  env: Environment,
  prices: PriceList,
): Promise<ModelEndpoint> {
  const name = modelName(model);
  const provider = PROVIDERS[model.provider];
  const variables = providerVariables(name, env);
  const connection = provider.connect(model.id, variables);
  const rates = await findTokenRates(model, prices, connection.listPriceFactor);
  if (!rates) {
    throw variables.error(
      'has no known price, so Sluice cannot enforce a budget. Check its id, or add it under `prices:` in .github/sluice.yml ' +
        `as "${name}: { input: 2, output: 10 }", in USD per million tokens (0 if it is free).`,
    );
  }
  return { ...connection, model, rates, format: provider.requestFormat(model.id) };
}
