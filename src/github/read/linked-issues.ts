export { fetchLinkedIssues } from './pull-request.ts';
