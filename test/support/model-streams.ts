// Converts a complete response of each protocol to the server-sent events in which a provider streams it.

/** Splits text in two, so that a client must join the parts. */
function halves(text) {
  const characters = [...text];
  const middle = Math.ceil(characters.length / 2);
  return [characters.slice(0, middle).join(''), characters.slice(middle).join('')].filter(Boolean);
}

export function anthropicEvents({ content, stop_reason, stop_details, usage, ...message }) {
  return [
    { type: 'message_start', message: { ...message, content: [], usage: { ...usage, output_tokens: 1 } } },
    ...content.flatMap((block, index) => {
      const [start, deltas] = anthropicBlock(block);
      return [
        { type: 'content_block_start', index, content_block: start },
        ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
        { type: 'content_block_stop', index },
      ];
    }),
    { type: 'message_delta', delta: { stop_reason, stop_details }, usage: { output_tokens: usage.output_tokens } },
    { type: 'message_stop' },
  ];
}

function anthropicBlock(block) {
  switch (block.type) {
    case 'text':
      return [{ ...block, text: '' }, halves(block.text).map((text) => ({ type: 'text_delta', text }))];
    case 'tool_use':
      return [
        { ...block, input: {} },
        halves(JSON.stringify(block.input)).map((part) => ({ type: 'input_json_delta', partial_json: part })),
      ];
    case 'thinking':
      return [
        { type: 'thinking', thinking: '' },
        [
          ...halves(block.thinking).map((thinking) => ({ type: 'thinking_delta', thinking })),
          { type: 'signature_delta', signature: block.signature },
        ],
      ];
    default:
      return [block, []];
  }
}

export function responsesEvents(response) {
  const { id, created_at = 0, model = 'unknown' } = response;
  return [
    { type: 'response.created', response: { id, created_at, model } },
    ...response.output.flatMap((item, output_index) => [
      { type: 'response.output_item.added', output_index, item },
      ...responsesDeltas(item).map(([type, delta]) => ({ type, item_id: item.id, output_index, delta })),
      { type: 'response.output_item.done', output_index, item: { status: 'completed', ...item } },
    ]),
    { type: response.status === 'incomplete' ? 'response.incomplete' : 'response.completed', response },
  ];
}

function responsesDeltas(item) {
  const deltas = (name, text) => halves(text).map((delta) => [`response.${name}.delta`, delta]);
  if (item.type === 'function_call') return deltas('function_call_arguments', item.arguments);
  return (item.content ?? []).flatMap((part) => deltas(part.type, part.text ?? part.refusal));
}

/** As OpenAI does, it reports the usage only if the request asks for it. */
export function chatEvents({ choices: [{ message, finish_reason }], usage, ...rest }, request) {
  const { content, tool_calls: calls = [], ...first } = message;
  const chunk = (choices, more) => ({ ...rest, object: 'chat.completion.chunk', choices, ...more });
  const deltas = [
    first,
    ...halves(content ?? '').map((part) => ({ content: part })),
    ...calls.flatMap(({ function: { name, arguments: input }, ...call }, index) => [
      { tool_calls: [{ index, ...call, function: { name, arguments: '' } }] },
      ...halves(input).map((part) => ({ tool_calls: [{ index, function: { arguments: part } }] })),
    ]),
  ];
  return [
    ...deltas.map((delta) => chunk([{ index: 0, delta }])),
    chunk([{ index: 0, delta: {}, finish_reason }]),
    ...(request.stream_options?.include_usage ? [chunk([], { usage })] : []),
    '[DONE]',
  ];
}

export function googleEvents({ candidates: [{ content, ...end }], ...rest }) {
  const parts = content.parts.flatMap((part) =>
    part.text ? halves(part.text).map((text) => ({ ...part, text })) : part,
  );
  const withParts = (list) => ({ content: { ...content, parts: list } });
  return [
    ...parts.slice(0, -1).map((part) => ({ candidates: [withParts([part])] })),
    { ...rest, candidates: [{ ...withParts(parts.slice(-1)), ...end }] },
  ];
}

export function toEventStream(events) {
  const lines = (event) =>
    typeof event === 'string'
      ? `data: ${event}`
      : `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}`;
  return events.map((event) => `${lines(event)}\n\n`).join('');
}
