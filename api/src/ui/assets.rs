//! The page's files, which are part of the binary.

use std::sync::LazyLock;

use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use http::{HeaderMap, HeaderValue, StatusCode, Uri};
use ring::digest::{Context, SHA256};

use crate::Failure;

macro_rules! embed {
    ($($path:literal)*) => { &[$(($path, include_str!(concat!("page/", $path)))),*] };
}

const FILES: &[(&str, &str)] = embed! {
    "early.js" "icon.svg" "index.html" "main.js" "visore.html"
    "api/checks.js" "api/client.js" "api/connection.js" "api/http.js" "api/journal.js"
    "api/packages.js" "api/session.js"
    "css/base.css" "css/checks.css" "css/parts.css" "css/shell.css" "css/tools.css"
    "lib/diff.js" "lib/dom.js" "lib/format.js" "lib/route.js"
    "parts/actions.js" "parts/basics.js" "parts/chart.js" "parts/check-table.js" "parts/dialog.js"
    "parts/icons.js" "parts/inspector.js" "parts/live.js" "parts/login.js" "parts/shell.js"
    "parts/shortcuts.js" "parts/source.js" "parts/state.js" "parts/theme.js" "parts/timeline.js"
    "views/cluster-picture.js" "views/cluster.js" "views/history.js" "views/list.js"
    "views/object-charts.js" "views/object-config.js" "views/object-status.js" "views/object.js"
    "views/overview.js" "views/packages.js" "views/rollback.js" "views/sql.js" "views/stage.js"
    "visore/main.js" "visore/query.js" "visore/results.js"
};

/// With Trusted Types and no policy, no script of the page can turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 6] = [
    ("cache-control", "no-cache"),
    ("content-security-policy", POLICY),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

/// One tag for all files, so that a browser replaces them together after an upgrade.
static VERSION: LazyLock<String> = LazyLock::new(|| {
    let mut digest = Context::new(&SHA256);
    FILES.iter().for_each(|(_, content)| digest.update(content.as_bytes()));
    format!("\"{}\"", hex::encode(&digest.finish().as_ref()[..8]))
});

pub(super) fn is_public(path: &str) -> bool {
    find(path).is_some()
}

pub(super) async fn serve(uri: Uri, asked: HeaderMap) -> Result<Response, Failure> {
    let (name, content) =
        find(uri.path()).ok_or_else(|| Failure::not_found("The page has no such file."))?;
    let mut response = match asked.get(IF_NONE_MATCH) {
        Some(held) if held == VERSION.as_str() => StatusCode::NOT_MODIFIED.into_response(),
        _ => ([(CONTENT_TYPE, media_type(name))], content).into_response(),
    };
    let headers = response.headers_mut();
    for (name, value) in HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    headers.insert(ETAG, HeaderValue::from_static(VERSION.as_str()));
    Ok(response)
}

fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let wanted = match path {
        "/" => "index.html",
        "/visore.html" => "visore.html",
        _ => path.strip_prefix("/ui/")?,
    };
    FILES.iter().copied().find(|(name, _)| *name == wanted)
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}
