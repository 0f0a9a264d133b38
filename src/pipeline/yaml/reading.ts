/** What a value in a file is taken to mean. */
export interface Reading<Value = unknown> {
  value: Value;
  /** Set if the author may have meant something else. */
  warning?: [message: string, hint: string];
  /** Set if the value has several meanings, none of which is safe to assume. */
  error?: [message: string, hint: string];
}
