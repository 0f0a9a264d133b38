export interface ChangeSize {
  files: number;
  lines: number;
}

/**
 * The tokens that one model node is expected to use on a change of this size: its instructions, each changed line
 * with the code around it, and a second call of the same size for tools or checking.
 */
export function expectedTokens({ files, lines }: ChangeSize): { input: number; output: number } {
  const prompt = 1500 + files * 400 + lines * 25;
  return { input: prompt * 2, output: 800 + files * 100 };
}
