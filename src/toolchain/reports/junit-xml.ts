import { messageOf } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';
import { type Fields, fields, list, string } from './json.ts';
import { MAX_NESTING, nestedTooDeeply, unreadable } from './text.ts';

const ESCAPES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

export interface Element {
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

export async function parseXml(text: string): Promise<Element[]> {
  const { XMLParser, XMLValidator } = await import('fast-xml-parser');
  const xml = text.trim();
  if (xml.slice(0, xml.search(/<testsuite|$/)).includes('<!ENTITY')) throw unreadable('it declares XML entities');
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    processEntities: false,
    cdataPropName: '#cdata',
    maxNestedTags: MAX_NESTING + 1,
  });
  try {
    // The parser alone would take a file that is cut off for a shorter one.
    const verdict = XMLValidator.validate(xml);
    if (verdict !== true) throw new Error(`line ${verdict.err.line}: ${verdict.err.msg}`);
    return elementsOf(parser.parse(xml));
  } catch (error) {
    if (/nested tags/i.test(messageOf(error))) throw nestedTooDeeply();
    throw unreadable(`it is not valid XML (${truncateEnd(messageOf(error), 200)})`, error);
  }
}

function elementsOf(nodes: unknown): Element[] {
  return list(nodes)
    .map(fields)
    .flatMap((node) => {
      const name = Object.keys(node).find((key) => !/^[:#?]/.test(key));
      if (!name) return [];
      const attributes = Object.entries(fields(node[':@'])).map(([key, value]) => [key.slice(1), unescaped(value)]);
      const text = list(node[name]).map(fields).map(textOf).join('');
      return [{ name, attributes: Object.fromEntries(attributes), children: elementsOf(node[name]), text }];
    });
}

function textOf(node: Fields): string {
  return string(fields(list(node['#cdata'])[0])['#text']) ?? unescaped(node['#text']);
}

function unescaped(value: unknown): string {
  return (string(value) ?? '').replace(/&(?:#(\d+|x[\da-fA-F]+)|(\w+));/g, (whole, code?: string, name?: string) => {
    if (name) return ESCAPES.get(name) ?? whole;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}
