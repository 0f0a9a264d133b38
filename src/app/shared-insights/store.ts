/**
 * Keeps one text for each repository, grouped by installation. Both are identified by GitHub's ids, and no method reads
 * more than one installation.
 */
export interface SharedInsightStore {
  write(installation: number, repository: number, text: string): Promise<void>;
  read(installation: number): Promise<Map<number, string>>;
  /** Without `repository`, this removes all repositories of the installation. */
  remove(installation: number, repository?: number): Promise<void>;
  close(): Promise<void>;
}
