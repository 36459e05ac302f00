//! How a request reached the cluster. The node that forwards it tells the leader in headers.

use std::net::{IpAddr, SocketAddr};

use axum::extract::Request;
use http::header::HOST;
use http::uri::Authority;
use http::{HeaderMap, HeaderName, HeaderValue, Uri};
use quorate_model::Str;

const ADDRESS: HeaderName = HeaderName::from_static("x-quorate-client-address");
const HTTPS_AUTHORITY: HeaderName = HeaderName::from_static("x-quorate-https-authority");
const UNTIDY_TARGET: HeaderName = HeaderName::from_static("x-quorate-sent-target");

/// What a connection tells about each of its requests.
#[derive(Clone)]
pub(crate) struct Link {
    pub address: Option<IpAddr>,
    pub is_plain: bool,
    /// The name that the TLS handshake proved.
    pub certified_name: Option<Str>,
}

#[derive(Default)]
pub(crate) struct Client {
    /// Unknown for a request that came through a satellite.
    pub address: Option<IpAddr>,
    /// Where the same node serves HTTPS, if the request came in plain HTTP.
    pub https_authority: Option<String>,
    /// The path and query as they were sent, if they have been [`tidied`]. A signature covers them.
    pub untidy_target: Option<String>,
}

impl Client {
    pub fn direct(request: &Request, link: &Link, https: Option<&SocketAddr>) -> Self {
        let uri = request.uri();
        let https_authority = link.is_plain.then(|| {
            let header = || Authority::try_from(request.headers().get(HOST)?.as_bytes()).ok();
            match (uri.authority().cloned().or_else(header), https) {
                (Some(named), Some(https)) => format!("{}:{}", named.host(), https.port()),
                (_, https) => https.map(SocketAddr::to_string).unwrap_or_default(),
            }
        });
        let untidy_target = tidied(uri).and(uri.path_and_query()).map(ToString::to_string);
        Self { address: link.address, https_authority, untidy_target }
    }

    /// Only a member may vouch for an address, and nobody for a target that is another request's.
    pub fn forwarded(request: &Request, is_from_member: bool) -> Self {
        let text = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
        let is_this_requests = |sent: &&str| {
            let tidy = Uri::try_from(*sent).ok().as_ref().and_then(tidied);
            tidy.zip(request.uri().path_and_query()).is_some_and(|(tidy, own)| tidy == own.as_str())
        };
        Self {
            address: text(ADDRESS).filter(|_| is_from_member).and_then(|it| it.parse().ok()),
            https_authority: text(HTTPS_AUTHORITY).map(String::from),
            untidy_target: text(UNTIDY_TARGET).filter(is_this_requests).map(String::from),
        }
    }

    pub fn is_plain(&self) -> bool {
        self.https_authority.is_some()
    }

    /// Replaces whatever the client has put in these headers.
    pub fn describe(&self, headers: &mut HeaderMap) {
        let address = self.address.map(|address| address.to_string());
        let facts = [
            (ADDRESS, &address),
            (HTTPS_AUTHORITY, &self.https_authority),
            (UNTIDY_TARGET, &self.untidy_target),
        ];
        for (name, fact) in facts {
            match fact.as_ref().and_then(|text| HeaderValue::try_from(text).ok()) {
                Some(value) => headers.insert(name, value),
                None => headers.remove(name),
            };
        }
    }
}

/// The target without the slashes that clients add and Icinga ignores, if it has any.
pub(crate) fn tidied(uri: &Uri) -> Option<String> {
    let path = uri.path();
    (path.contains("//") || (path.len() > 1 && path.ends_with('/'))).then(|| {
        let segments: Vec<&str> = path.split('/').filter(|segment| !segment.is_empty()).collect();
        format!("/{}?{}", segments.join("/"), uri.query().unwrap_or_default())
    })
}
