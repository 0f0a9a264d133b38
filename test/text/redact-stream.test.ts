import { expect, test } from 'vitest';
import { createRedactor } from '../../src/text/redact.ts';
import { createRedactedStream } from '../../src/text/redact-stream.ts';

const SECRET = 'deploy-9f8e7d6c5b4a3210';

function openStream() {
  const printed = [];
  const stream = createRedactedStream(createRedactor([SECRET]), (lines) => printed.push(...lines));
  return { printed, stream };
}

test('a whole line is printed at once, and an unfinished one when the command ends', () => {
  const { printed, stream } = openStream();
  stream.write(Buffer.from('started\n10%\r20%\r\nhalf'));
  expect(printed).toEqual(['started', '10%', '20%']);
  stream.end();
  expect(printed.at(-1)).toBe('half');
});

test.each([
  [`é ${SECRET} 漢\n`, ['é [redacted] 漢']],
  [`${SECRET.slice(0, 9)}\x1b[31m${SECRET.slice(9)}\n`, ['[redacted]']],
  [`a ${SECRET.slice(0, 9)}\n${SECRET.slice(9)} b\nc\n`, ['a [redacted] b', 'c']],
  ['deploy\ndone\n', ['deploy', 'done']],
  [`ghp_${'a1'.repeat(18)}\n`, ['[redacted]']],
])('%j is redacted wherever the chunks are split', (text, expected) => {
  const bytes = Buffer.from(text);
  for (let at = 0; at <= bytes.length; at++) {
    const { printed, stream } = openStream();
    stream.write(bytes.subarray(0, at));
    stream.write(bytes.subarray(at));
    stream.end();
    expect(printed).toEqual(expected);
  }
});

test('if a line ends with too little of a secret to recognize, the rest is still redacted', () => {
  const { printed, stream } = openStream();
  for (const line of [SECRET.slice(0, 2), SECRET.slice(2, 8), SECRET.slice(8)]) stream.write(Buffer.from(`${line}\n`));
  expect(printed).toEqual(['de', '[redacted]']);
});
