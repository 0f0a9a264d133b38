export { publishConfigurationPreview } from './replies.ts';
