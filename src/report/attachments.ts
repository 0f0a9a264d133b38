export { attachmentTexts } from './terminal/run.ts';
