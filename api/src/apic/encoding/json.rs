//! `{"class": {"attributes": {...}, "children": [...]}}`, in which every value is a string.

use std::fmt::Write;

use quorate_model::apic::{Error, MAX_DEPTH, Node};
use serde_json::Value;

use super::{ENVELOPE, MAX_ATTRIBUTES, Subscribed, too_deep, too_many_attributes};

pub(super) fn decode(body: &[u8]) -> Result<Vec<Node>, Error> {
    let document: Value = serde_json::from_slice(body).map_err(|fault| {
        let text = fault.to_string();
        let reason = text.split(" at line").next().unwrap_or_default();
        if reason.starts_with("recursion") { too_deep() } else { malformed(reason, fault.line()) }
    })?;
    nodes(document.get(ENVELOPE).unwrap_or(&document), 1)
}

fn malformed(reason: &str, line: usize) -> Error {
    Error::invalid(format!("JSON parsing failed - {reason} at line: {line}"))
}

/// One object, or a list of them.
fn nodes(value: &Value, depth: usize) -> Result<Vec<Node>, Error> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let mut nodes = Vec::with_capacity(items.len());
    for item in items {
        let classes = item.as_object().ok_or_else(|| malformed("an object was expected", 1))?;
        for (class, content) in classes {
            nodes.push(node(class, content, depth)?);
        }
    }
    Ok(nodes)
}

fn node(class: &str, content: &Value, depth: usize) -> Result<Node, Error> {
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    let attributes = content.get("attributes").and_then(Value::as_object).ok_or_else(|| {
        Error::invalid(
            "invalid data at line '1'. Attributes are missing, tag 'attributes' must be specified \
             first, before any other tag",
        )
    })?;
    if attributes.len() > MAX_ATTRIBUTES {
        return Err(too_many_attributes());
    }
    let mut node = Node::new(class);
    for (name, value) in attributes {
        let value = value.as_str().ok_or_else(|| malformed("every value must be a string", 1))?;
        node.attributes.push((name.into(), value.into()));
    }
    for (key, value) in content.as_object().into_iter().flatten() {
        match key.as_str() {
            "attributes" => {}
            "children" => node.children = nodes(value, depth + 1)?,
            _ => return Err(malformed("an object has only 'attributes' and 'children'", 1)),
        }
    }
    Ok(node)
}

pub(super) fn encode(total: usize, nodes: &[Node], subscribed: Subscribed<'_>) -> String {
    let mut out = match subscribed {
        Subscribed::No => format!(r#"{{"totalCount":"{total}""#),
        Subscribed::Reply(id) => {
            format!(r#"{{"totalCount":"{total}","subscriptionId":{}"#, Value::from(id))
        }
        Subscribed::Push(ids) => format!(r#"{{"subscriptionId":{}"#, Value::from(ids)),
    };
    out.push_str(r#","imdata":"#);
    write_nodes(&mut out, nodes);
    out.push('}');
    out
}

fn write_nodes(out: &mut String, nodes: &[Node]) {
    out.push('[');
    for (place, node) in nodes.iter().enumerate() {
        out.push_str(if place == 0 { "{" } else { ",{" });
        write_text(out, &node.class);
        out.push_str(r#":{"attributes":{"#);
        for (place, (name, value)) in node.attributes.iter().enumerate() {
            out.push_str(if place == 0 { "" } else { "," });
            write_text(out, name);
            out.push(':');
            write_text(out, value);
        }
        out.push('}');
        // Clients test for the key.
        if !node.children.is_empty() {
            out.push_str(r#","children":"#);
            write_nodes(out, &node.children);
        }
        out.push_str("}}");
    }
    out.push(']');
}

fn write_text(out: &mut String, text: &str) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        // A string takes every write.
        let _ = write!(out, "{}", Value::from(text));
    } else {
        out.extend(["\"", text, "\""]);
    }
}
