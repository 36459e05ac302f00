//! What happens to every request before and after its handler.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use http::header::{CONNECTION, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, Version};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode, utf8_percent_encode};
use quorate_model::Str;
use quorate_raft::Peer;
use tower::ServiceExt;

use crate::client::{Client, Link, tidied};
use crate::metrics::Route;
use crate::{Api, Failure, failure, pretty, reply};

const MAX_HEADER_BYTES: usize = 32 << 10;
const METHOD_OVERRIDE: HeaderName = HeaderName::from_static("x-http-method-override");
const REVISION: HeaderName = HeaderName::from_static("x-quorate-revision");
/// The name in the client's certificate, from the member that verified it.
const CERTIFIED_NAME: HeaderName = HeaderName::from_static("x-quorate-certified-name");
/// These describe one hop, and are not forwarded.
const HOP_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
];

/// What is known about a request besides its text, and what its handler learns for the response.
#[derive(Default)]
pub(crate) struct Exchange {
    pub certified_name: Option<Str>,
    pub client: Client,
    /// It came from a member, which will try elsewhere if this one does not lead.
    pub forwarded: bool,
    /// Zero until something has been read or written.
    pub revision: AtomicU64,
    pub pretty: AtomicBool,
    pub verbose: AtomicBool,
    /// The body was left unread, so the connection cannot carry another request.
    pub must_close: AtomicBool,
}

impl Exchange {
    /// The headers with which the leader gets this request.
    pub fn forwarded_headers(&self, original: &HeaderMap) -> HeaderMap {
        let mut headers = original.clone();
        for name in HOP_HEADERS {
            headers.remove(name);
        }
        self.client.describe(&mut headers);
        if let Some(name) = &self.certified_name {
            let escaped = utf8_percent_encode(name, NON_ALPHANUMERIC).to_string();
            headers.extend(HeaderValue::try_from(escaped).ok().map(|name| (CERTIFIED_NAME, name)));
        }
        headers
    }
}

#[derive(Clone)]
pub(crate) struct Front {
    pub api: Api,
    pub https_address: Arc<OnceLock<SocketAddr>>,
    router: Router,
}

impl Front {
    pub fn new(api: &Api) -> Self {
        Self { api: api.clone(), https_address: Arc::default(), router: api.router() }
    }

    /// Answers a client.
    pub async fn client(self, mut request: Request, link: Link) -> Response {
        let began = Instant::now();
        request.headers_mut().remove(CERTIFIED_NAME);
        let client = Client::direct(&request, &link, self.https_address.get());
        let certified_name = link.certified_name;
        let normalized = bound_headers(request.headers()).and_then(|()| normalize(&mut request));
        let normalized = normalized.and_then(|()| crate::ui::admit(&self.api, &mut request));
        let route = Route::of(request.method(), request.uri().path());
        let keeps_alive = request.version() <= Version::HTTP_11;
        let exchange = Arc::new(Exchange { certified_name, client, ..Exchange::default() });
        let mut response = match normalized {
            Ok(()) => dispatch(self.router, request, &exchange).await,
            Err(failure) => failure.into_response(),
        };
        if keeps_alive && (exchange.must_close.load(Relaxed) || self.api.stopping().is_cancelled())
        {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        self.api.0.metrics.record(route, response.status(), began.elapsed());
        response
    }

    /// The router for requests that other members forward.
    pub fn for_members(&self) -> Router {
        let router = self.router.clone();
        Router::new().fallback_service(tower::service_fn(move |mut request: Request| {
            let from_member = request.extensions().get::<Peer>().is_some();
            let vouched = request.headers_mut().remove(CERTIFIED_NAME).filter(|_| from_member);
            let certified_name =
                vouched.map(|name| percent_decode(name.as_bytes()).decode_utf8_lossy().into());
            let client = Client::forwarded(&request, from_member);
            let exchange =
                Exchange { certified_name, client, forwarded: true, ..Exchange::default() };
            let exchange = Arc::new(exchange);
            let router = router.clone();
            async move { Ok::<_, Infallible>(dispatch(router, request, &exchange).await) }
        }))
    }
}

fn bound_headers(headers: &HeaderMap) -> Result<(), Failure> {
    let bytes: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    if bytes <= MAX_HEADER_BYTES {
        return Ok(());
    }
    let message = format!("The headers are over the limit of {} KiB.", MAX_HEADER_BYTES >> 10);
    Err(Failure::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message))
}

/// Applies a method override, and drops the slashes that Icinga ignores.
fn normalize(request: &mut Request) -> Result<(), Failure> {
    if let Some(wanted) = request.headers_mut().remove(METHOD_OVERRIDE) {
        let method = Method::from_bytes(&wanted.as_bytes().to_ascii_uppercase());
        *request.method_mut() = method
            .map_err(|_| Failure::bad_request("X-HTTP-Method-Override does not name a method."))?;
    }
    if let Some(target) = tidied(request.uri()) {
        *request.uri_mut() = Uri::try_from(target).map_err(Failure::bad_request)?;
    }
    Ok(())
}

async fn dispatch(router: Router, mut request: Request, exchange: &Arc<Exchange>) -> Response {
    request.extensions_mut().insert(Arc::clone(exchange));
    let Ok(mut response) = router.oneshot(request).await;

    let revision = exchange.revision.load(Relaxed);
    if revision > 0 {
        response.headers_mut().entry(REVISION).or_insert_with(|| revision.into());
    }
    if exchange.verbose.load(Relaxed)
        && let Some(error) = response.extensions_mut().remove::<failure::Error>()
    {
        response.headers_mut().remove(CONTENT_LENGTH);
        *response.body_mut() = error.verbose_body();
    }
    if exchange.pretty.load(Relaxed)
        && response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/json")
        && response.extensions().get::<reply::Verbatim>().is_none()
    {
        response.headers_mut().remove(CONTENT_LENGTH);
        response = response.map(pretty::indent);
    }
    response
}
