import { messageOf } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';
import { asArray, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { invalidReport, MAX_REPORT_NESTING, nestingError } from './report-text.ts';

const ESCAPES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

export interface XmlElement {
  name: string;
  attributes: Record<string, string>;
  children: XmlElement[];
  text: string;
}

export async function parseXml(text: string): Promise<XmlElement[]> {
  const { XMLParser, XMLValidator } = await import('fast-xml-parser');
  const xml = text.trim();
  if (xml.slice(0, xml.search(/<testsuite|$/)).includes('<!ENTITY')) throw invalidReport('it declares XML entities');
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    processEntities: false,
    cdataPropName: '#cdata',
    maxNestedTags: MAX_REPORT_NESTING + 1,
  });
  try {
    // Without validation, the parser would accept a file that is cut off.
    const validation = XMLValidator.validate(xml);
    if (validation !== true) throw new Error(`line ${validation.err.line}: ${validation.err.msg}`);
    return elementsOf(parser.parse(xml));
  } catch (error) {
    if (/nested tags/i.test(messageOf(error))) throw nestingError();
    throw invalidReport(`it is not valid XML (${truncateEnd(messageOf(error), 200)})`, error);
  }
}

function elementsOf(nodes: unknown): XmlElement[] {
  return asObjects(nodes).flatMap((node) => {
    const name = Object.keys(node).find((key) => !/^[:#?]/.test(key));
    if (!name) return [];
    const attributes = Object.entries(asObject(node[':@'])).map(([key, value]) => [key.slice(1), unescaped(value)]);
    const text = asObjects(node[name]).map(textOf).join('');
    return [{ name, attributes: Object.fromEntries(attributes), children: elementsOf(node[name]), text }];
  });
}

function textOf(node: JsonObject): string {
  return asString(asObject(asArray(node['#cdata'])[0])['#text']) ?? unescaped(node['#text']);
}

function unescaped(value: unknown): string {
  return (asString(value) ?? '').replace(/&(?:#(\d+|x[\da-fA-F]+)|(\w+));/g, (whole, code?: string, name?: string) => {
    if (name) return ESCAPES.get(name) ?? whole;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}
