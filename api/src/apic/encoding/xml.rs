//! `<class property="value">children</class>`.
//!
//! A document can define nothing and refer to nothing outside itself: DTDs are refused, and so are
//! all entities but XML's own five and numbered characters.

use std::fmt::Display;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quorate_model::apic::{Error, MAX_DEPTH, Node, is_xml_character};

use super::{ENVELOPE, MAX_ATTRIBUTES, Subscribed, too_deep, too_many_attributes};

pub(super) fn decode(body: &[u8]) -> Result<Vec<Node>, Error> {
    let text = std::str::from_utf8(body).map_err(malformed)?;
    let mut reader = Reader::from_str(text);
    // The document itself, and then each element that has not ended.
    let mut open = vec![Node::default()];
    loop {
        let complete = match reader.read_event().map_err(malformed)? {
            Event::Start(_) | Event::Empty(_) if open.len() > MAX_DEPTH => return Err(too_deep()),
            Event::Start(tag) => {
                open.push(element(&tag)?);
                None
            }
            Event::Empty(tag) => Some(element(&tag)?),
            Event::End(_) => open.pop(),
            Event::Comment(_) | Event::Decl(_) | Event::PI(_) => None,
            Event::Text(text) if text.trim().is_empty() => None,
            Event::Text(_) | Event::CData(_) => return Err(malformed("elements hold no text")),
            Event::DocType(_) | Event::GeneralRef(_) => {
                return Err(malformed("DTDs and entities are not accepted"));
            }
            Event::Eof => break,
        };
        if let Some((node, parent)) = complete.zip(open.last_mut()) {
            parent.children.push(node);
        }
    }
    let document = open.pop().filter(|_| open.is_empty());
    let mut tops = document.ok_or_else(|| malformed("an element does not end"))?.children;
    match tops.pop().filter(|_| tops.is_empty()) {
        Some(top) if top.class == ENVELOPE => Ok(top.children),
        Some(top) => Ok(vec![top]),
        None => Err(malformed("a document has one root element")),
    }
}

fn element(tag: &BytesStart<'_>) -> Result<Node, Error> {
    let mut node = Node::new(tag.name().into_inner());
    for attribute in tag.attributes() {
        if node.attributes.len() == MAX_ATTRIBUTES {
            return Err(too_many_attributes());
        }
        let attribute = attribute.map_err(malformed)?;
        // Line breaks stay, where XML would make spaces of them: clients paste in certificates.
        let value = unescape(&attribute.value).map_err(malformed)?;
        node.attributes.push((attribute.key.into_inner().into(), (&*value).into()));
    }
    Ok(node)
}

fn malformed(reason: impl Display) -> Error {
    Error::invalid(format!("XML parsing failed - {reason}"))
}

pub(super) fn encode(total: usize, nodes: &[Node], subscribed: Subscribed<'_>) -> String {
    let mut out = String::from(r#"<?xml version="1.0" encoding="UTF-8"?><imdata"#);
    if !matches!(subscribed, Subscribed::Push(_)) {
        write_attribute(&mut out, "totalCount", &total.to_string());
    }
    match subscribed {
        Subscribed::No => {}
        Subscribed::Reply(id) => write_attribute(&mut out, "subscriptionId", id),
        Subscribed::Push(ids) => write_attribute(&mut out, "subscriptionId", &ids.join(",")),
    }
    out.push('>');
    nodes.iter().for_each(|node| write_node(&mut out, node));
    out.push_str("</imdata>");
    out
}

fn write_node(out: &mut String, node: &Node) {
    out.extend(["<", node.class.as_str()]);
    node.attributes.iter().for_each(|(name, value)| write_attribute(out, name, value));
    if node.children.is_empty() {
        return out.push_str("/>");
    }
    out.push('>');
    node.children.iter().for_each(|child| write_node(out, child));
    out.extend(["</", node.class.as_str(), ">"]);
}

fn write_attribute(out: &mut String, name: &str, value: &str) {
    out.extend([" ", name, "=\""]);
    for letter in value.chars() {
        match letter {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\t' => out.push_str("&#9;"),
            '\n' => out.push_str("&#10;"),
            '\r' => out.push_str("&#13;"),
            _ if is_xml_character(letter) => out.push(letter),
            // A plugin's output may hold what XML cannot.
            _ => out.push(char::REPLACEMENT_CHARACTER),
        }
    }
    out.push('"');
}
