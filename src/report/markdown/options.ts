import type { FileUrl } from './finding-parts.ts';

/** What differs between the places that show a report. */
export interface ReportOptions {
  link?: FileUrl;
  /** Text that the entry point adds after a pushed fix. */
  afterPush?: string;
  /** Set to false where GitHub does not render Mermaid diagrams. */
  graph?: boolean;
  /** Which check runs have buttons: those of the nodes, or the one of the whole run. Only the App's have any. */
  buttonsOn?: 'nodes' | 'run';
}
