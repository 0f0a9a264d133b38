// Splits a command into words, and removes what people add to it without changing its meaning.

const COURTESY = String.raw`please|pl[sz]|kindly|(?:many )?thanks(?: a lot)?|thank you|thx|ty|cheers`;
const FILLER = String.raw`(?:this|the) (?:pr|pull request|fix|patch)|this|it|again|now`;
/** An emoji that says "no" or asks a question could change the meaning, so it is not removed. */
const EMOJI = String.raw`(?![👎❌🚫⛔🛑❓🤔])(?:\p{Extended_Pictographic}|\p{Emoji_Modifier}|\ufe0f|\u200d)`;
const EMOJI_CODE = String.raw`:(?!-1|thumbsdown|x:|no_entry|question|thinking)[\w+]+:|[:;]-?\)`;
const SEPARATOR = String.raw`[\s.,:;!…]|[-–—](?=\s|$)`;

const BEFORE_NAME = new RegExp(`^(?:${SEPARATOR}|(?:${COURTESY})\\b)+`, 'i');
const NAME = new RegExp(`^[\`*_"'“‘]*([a-z]+)[\`*_"'”’]*(?=$|[\\s.,:;!…?]|${EMOJI})`, 'iu');
const AFTER_NAME = new RegExp(`^(?:(?:${SEPARATOR})+(?=\\s|$)|[:,])?\\s*`);
const ENDING = new RegExp(`(?:${EMOJI_CODE}|${SEPARATOR}|${EMOJI}|(?<=^|[\\s,])(?:${COURTESY}|${FILLER}))$`, 'iu');
/** A command ends with a few courtesies at most. The limit keeps a very long line from being slow to read. */
const MAX_ENDINGS = 40;

/** Splits "Please approve: abc123" into the command's name, "approve", and the text after it, "abc123". */
export function splitCommandName(line: string): { name: string; text: string } {
  const command = line.slice(0, 4000).replace(BEFORE_NAME, '') + line.slice(4000);
  const [written = '', name = written] = NAME.exec(command) ?? /^\S*/.exec(command) ?? [];
  return { name, text: command.slice(written.length).replace(AFTER_NAME, '').trim() };
}

/** Removes code formatting, and the punctuation, courtesies and emoji at the end. A parameter's value is kept as it is. */
export function withoutDecoration(text: string): string {
  let rest = text.replace(/(?<!\S)`+([^`]*)`+/g, '$1');
  for (let count = 0; count < MAX_ENDINGS && !/=\S*$/.test(rest) && ENDING.test(rest); count++)
    rest = rest.replace(ENDING, '');
  return rest;
}

/** Splits at white space. A quote groups words only at the start of a word or after `=`, so "it's" is an ordinary word. */
export function splitWords(text: string): string[] {
  const words = text.matchAll(
    /([^\s"'“‘=]*=(?:[^\s"'“‘=]*=)?)?(?:"([^"]*)"|'([^']*)'|[“„]([^”“]*)[”“]|‘([^’]*)’)(?=\s|$)|\S+/g,
  );
  return [...words].map(([whole, prefix = '', ...quoted]) => {
    const inner = quoted.find((part) => part !== undefined);
    return inner === undefined ? whole : prefix + inner;
  });
}
