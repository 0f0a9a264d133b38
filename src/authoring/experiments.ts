export { experimentWarnings } from './validate.ts';
