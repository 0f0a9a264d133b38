// The parts of git's wire format that are needed to read a push, and to reject it with GitHub's messages.

export const FLUSH = '0000';
export const packet = (text) => (Buffer.byteLength(text) + 4).toString(16).padStart(4, '0') + text;

export function readPush(bytes) {
  const updates = [];
  let offset = 0;
  while (offset < bytes.length) {
    const length = Number.parseInt(bytes.toString('ascii', offset, offset + 4), 16);
    if (!length) break;
    const command = /^(\w{40}) (\w{40}) ([^\0\n]+)/.exec(bytes.toString('utf8', offset + 4, offset + length));
    if (command) updates.push({ ref: command[3], old: command[1], new: command[2] });
    offset += length;
  }
  return { updates, pack: bytes.subarray(offset + FLUSH.length) };
}

export const wasAccepted = (report, { ref }) => report.includes(packet(`ok ${ref}\n`));

/** `reason` follows "[remote rejected]" at the client, and each of `lines` follows "remote:". */
export function declinePush(updates, { reason, lines = [] }) {
  const report = ['unpack ok\n', ...updates.map(({ ref }) => `ng ${ref} ${reason}\n`)].map(packet).join('') + FLUSH;
  return {
    status: 200,
    headers: { 'content-type': 'application/x-git-receive-pack-result' },
    body: Buffer.from([...lines.map((line) => packet(`\x02${line}\n`)), packet(`\x01${report}`), FLUSH].join('')),
  };
}
