//! The two encodings of a tree of objects. The end of a URL's path chooses one; headers do not.

mod json;
mod xml;

use quorate_model::apic::{Error, MAX_DEPTH, Node};

/// More than any class has properties.
const MAX_ATTRIBUTES: usize = 256;
/// Holds the objects of a reply. A body may have it too, so that a reply can be posted back.
const ENVELOPE: &str = "imdata";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Xml,
}

/// The subscriptions that a document belongs to.
#[derive(Clone, Copy)]
pub(super) enum Subscribed<'a> {
    No,
    Reply(&'a str),
    Push(&'a [String]),
}

impl Format {
    /// JSON, unless the path asks for XML.
    pub fn of(path: &str) -> Self {
        if path.ends_with(".xml") { Self::Xml } else { Self::Json }
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::Json => ".json",
            Self::Xml => ".xml",
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Xml => "application/xml",
        }
    }

    /// The objects at the top of a body.
    pub fn decode(self, body: &[u8]) -> Result<Vec<Node>, Error> {
        match self {
            Self::Json => json::decode(body),
            Self::Xml => xml::decode(body),
        }
    }

    /// `total` counts the objects on all pages.
    pub fn encode(self, total: usize, nodes: &[Node], subscribed: Subscribed<'_>) -> String {
        match self {
            Self::Json => json::encode(total, nodes, subscribed),
            Self::Xml => xml::encode(total, nodes, subscribed),
        }
    }
}

fn too_deep() -> Error {
    Error::invalid(format!("The body is nested deeper than the limit of {MAX_DEPTH} objects"))
}

fn too_many_attributes() -> Error {
    Error::invalid(format!("An object has more than the limit of {MAX_ATTRIBUTES} attributes"))
}
