//! Lists: selectors, `limit` and `continue`.
//!
//! A continue token is the position of the last item of its page. It names no snapshot, so it
//! never expires and is good on every member.

use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use http::{HeaderName, HeaderValue, StatusCode};
use quorate_model::sensu::catalogue::Member;
use quorate_model::sensu::selector::Source;
use quorate_model::sensu::{self, Selectable, Selector};
use quorate_model::{Str, World};
use serde_json::Value;

use super::request::{Request, parameters};
use crate::{Failure, reply};

const CONTINUE: HeaderName = HeaderName::from_static("sensu-continue");
const ENTITY_COUNT: HeaderName = HeaderName::from_static("sensu-entity-count");
const ENTITY_LIMIT: HeaderName = HeaderName::from_static("sensu-entity-limit");
const ENTITY_WARNING: HeaderName = HeaderName::from_static("sensu-entity-warning");
const SELECTORS: [(&str, Source); 2] =
    [("labelSelector", Source::Labels), ("fieldSelector", Source::Fields)];

pub(super) trait Listed: Selectable {
    /// Items come in the order of their positions.
    fn position(&self) -> Vec<Str>;
    fn to_json(&self) -> Value;
}

impl Listed for Member {
    fn position(&self) -> Vec<Str> {
        let metadata = self.resource.metadata();
        vec![metadata.namespace.clone(), metadata.name.clone()]
    }

    fn to_json(&self) -> Value {
        self.resource.shown()
    }
}

/// What a request wants of a list.
#[derive(Default)]
pub(super) struct Listing {
    selector: Selector,
    /// Zero for everything.
    limit: usize,
    after: Vec<Str>,
}

impl Listing {
    pub fn of(request: &Request) -> Result<Self, Failure> {
        let mut listing = Self::default();
        for (name, value) in parameters(request)? {
            match name.as_str() {
                // As in Sensu, what cannot be read counts as not given.
                "limit" => listing.limit = value.parse().unwrap_or_default(),
                "continue" => listing.after = position_in(&value).unwrap_or_default(),
                _ => listing.add_selector(&name, &value)?,
            }
        }
        Ok(listing)
    }

    /// The position of the last item of the page before, or nothing.
    pub fn after(&self) -> &[Str] {
        &self.after
    }

    /// Answers with the next page of `items`, which may begin anywhere before it.
    pub fn page(
        &self,
        world: &World,
        items: &mut dyn Iterator<Item = Box<dyn Listed>>,
    ) -> Response {
        let rest = items.skip_while(|item| item.position() <= self.after);
        let mut selected = rest.filter(|item| self.selector.selects(&**item));
        let limit = if self.limit == 0 { usize::MAX } else { self.limit };
        let (mut body, mut last) = (String::from("["), None);
        for item in selected.by_ref().take(limit) {
            body.extend(last.is_some().then_some(','));
            body.push_str(&item.to_json().to_string());
            last = Some(item);
        }
        body.push(']');

        let mut response = reply::encoded(StatusCode::OK, body);
        let headers = response.headers_mut();
        if let Some(last) = last.filter(|_| selected.next().is_some()) {
            let token = BASE64.encode(sensu::to_json(&last.position()).to_string());
            headers.extend(HeaderValue::try_from(token).ok().map(|token| (CONTINUE, token)));
        }
        headers.insert(ENTITY_COUNT, sensu::count_entities(world).into());
        headers.insert(ENTITY_LIMIT, HeaderValue::from(0));
        headers.insert(ENTITY_WARNING, HeaderValue::from_static(""));
        response
    }

    fn add_selector(&mut self, name: &str, value: &str) -> Result<(), Failure> {
        for (parameter, source) in SELECTORS {
            // Sensu's own examples also have `labelSelector:a == b`, which splits at its first `=`.
            let text = match name.strip_prefix(parameter).map(|rest| rest.split_once(':')) {
                Some(None) if name == parameter => value.to_owned(),
                Some(Some(("", start))) if value.is_empty() => start.to_owned(),
                Some(Some(("", start))) => format!("{start}={value}"),
                _ => continue,
            };
            self.selector.add(source, &text).map_err(|cause| {
                Failure::bad_request(format!("failed to parse {parameter}: {cause}"))
            })?;
        }
        Ok(())
    }
}

fn position_in(token: &str) -> Option<Vec<Str>> {
    serde_json::from_slice(&BASE64.decode(token).ok()?).ok()
}
