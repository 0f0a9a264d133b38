import type { SdkCallOptions, SdkModel } from '../sdk.ts';

/** Returns a model that passes the options of each request through `change`. */
export function withChangedOptions(model: SdkModel, change: (options: SdkCallOptions) => SdkCallOptions): SdkModel {
  const { specificationVersion, provider, modelId, supportedUrls } = model;
  return {
    specificationVersion,
    provider,
    modelId,
    supportedUrls,
    doGenerate: (options) => model.doGenerate(change(options)),
    doStream: (options) => model.doStream(change(options)),
  };
}
