export { chooseVersionToRun } from './history.ts';
