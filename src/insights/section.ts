import { percent } from './statistics.ts';

/** Every text is plain, but for names in backticks. A heading that ends in a colon is for figures. */
export interface InsightsSection {
  title?: string;
  text?: string;
  table?: { headings: string[]; rows: string[][] };
  /** Each is a line, with lines of detail under it. */
  items?: [line: string, ...details: string[]][];
}

export function capital(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** For a table's cell. */
export function share(value: number | undefined): string {
  return value === undefined ? '–' : percent(value);
}
