//! `/api/mo` and `/api/class`, with or without `node`: reads and writes of the tree.

use axum::response::Response;
use http::Method;
use percent_encoding::percent_decode_str;
use quorate_model::apic::{self, Classes, Error, Outcome, Posted, Query, Target};

use super::encoding::{Format, Subscribed};
use super::reply::{self, Refusal};
use super::sessions::Session;
use super::subscriptions;
use crate::body::SMALL_BODY_BYTES;
use crate::now;

/// What a URL says.
pub(super) struct Address {
    /// What follows the route's own words, decoded, and without the format's suffix.
    pub rest: String,
    pub format: Format,
    pub options: Vec<(String, String)>,
}

impl Address {
    /// `word` is the last of the route's own words.
    pub fn of(session: &Session, word: &str) -> Result<Self, Error> {
        let uri = session.uri();
        let format = Format::of(uri.path());
        let path = uri.path().strip_suffix(format.suffix());
        let path = path.ok_or_else(|| Error::invalid("The path must end in .json or .xml"))?;
        let (_, rest) = path.split_once(word).unwrap_or_default();
        let rest = percent_decode_str(rest.trim_start_matches('/')).decode_utf8();
        Ok(Self {
            rest: rest.map_err(|_| Error::invalid("The path is not UTF-8"))?.into_owned(),
            format,
            options: reply::options(uri.query().unwrap_or_default()),
        })
    }

    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.iter().rfind(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }
}

pub(super) async fn mo(method: Method, session: Session) -> Result<Response, Refusal> {
    let address = Address::of(&session, "/mo")?;
    let dn = address.rest.clone();
    let outcome = match method {
        Method::GET => {
            let target = move |classes: &Classes| Ok(Target::Mo(classes.parse_dn(&dn)?.0));
            return read(&session, address, &target).await;
        }
        Method::POST => {
            let posted = decode(&session, address.format).await?;
            session.write(posted, move |txn, warden, it| apic::write(txn, warden, &dn, it)).await?
        }
        Method::DELETE => {
            session.write(Vec::new(), move |txn, warden, _| apic::delete(txn, warden, &dn)).await?
        }
        _ => return Err(unsupported(&method)),
    };
    written(&session, &address, outcome).await
}

pub(super) async fn class(method: Method, session: Session) -> Result<Response, Refusal> {
    if method != Method::GET {
        return Err(unsupported(&method));
    }
    let address = Address::of(&session, "/class")?;
    let path = address.rest.clone();
    let target = move |classes: &Classes| {
        let (scope, class) = path.rsplit_once('/').unwrap_or(("", &path));
        Ok(Target::Class { class: class.into(), scope: classes.parse_dn(scope)?.0 })
    };
    read(&session, address, &target).await
}

pub(super) fn unsupported(method: &Method) -> Refusal {
    Error::new(405, 405, format!("The method {method} is not supported for this path")).into()
}

async fn decode(session: &Session, format: Format) -> Result<Vec<Posted>, Refusal> {
    let body = session.body();
    if body.len() <= SMALL_BODY_BYTES {
        return Ok(format.decode(&body)?);
    }
    Ok(session.api().compute(move || format.decode(&body)).await??)
}

/// Answers the query that starts from `target`.
pub(super) async fn read(
    session: &Session,
    address: Address,
    target: &(dyn Fn(&Classes) -> Result<Target, Error> + Sync),
) -> Result<Response, Refusal> {
    let Address { format, options, .. } = address;
    let mut view = session.view().await?;
    let classes = Classes::of(view.world());
    let query = Query::parse(classes, target(classes)?, &options)?;
    let subscription = subscriptions::answer(session, query.target(), &options, format).await?;
    if subscription.is_some() {
        // No change may fall between the answer and the first push.
        view = session.view().await?;
    }
    let is_quick = query.is_lookup();
    let respond = move || -> Result<Response, Error> {
        let answer = query.run(view.world(), &view, now())?;
        let subscribed = subscription.as_deref().map_or(Subscribed::No, Subscribed::Reply);
        Ok(reply::encoded(format, format.encode(answer.total, &answer.nodes, subscribed)))
    };
    Ok(if is_quick { respond() } else { session.api().compute(respond).await? }?)
}

/// Answers a write, with what it changed if `rsp-subtree` asks for that.
pub(super) async fn written(
    session: &Session,
    address: &Address,
    outcome: Outcome,
) -> Result<Response, Refusal> {
    let format = address.format;
    if !matches!(address.option("rsp-subtree"), Some("modified" | "children" | "full")) {
        return Ok(reply::answer(format, 0, &[]));
    }
    let respond = move || {
        let nodes = outcome.nodes();
        reply::answer(format, nodes.len(), &nodes)
    };
    // The write has happened, so a full queue must not refuse it now.
    Ok(session.api().0.workers.resume(respond).await?)
}
