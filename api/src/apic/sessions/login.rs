//! `aaaLogin`, `aaaRefresh`, `aaaLogout` and `aaaListDomains`.

use std::convert::Infallible;

use axum::response::Response;
use http::StatusCode;
use http::header::SET_COOKIE;
use quorate_model::access::{Face, Proof};
use quorate_model::apic::live::policy::Timeouts;
use quorate_model::apic::live::{API_VERSION, member_dn};
use quorate_model::apic::sessions::{self, Login, users};
use quorate_model::apic::{Error, Node};
use quorate_model::{Str, Timestamp, Txn, World};
use serde_json::{Map, Value, json};

use super::{Session, argument, arguments, cookies, format_of, option, throttle};
use crate::apic::encoding::Format;
use crate::apic::policy;
use crate::apic::reply::{Refusal, answer};
use crate::login::{Credentials, Tried, secret_bits};
use crate::{Failure, Visit};

pub(super) async fn log_in(visit: Visit) -> Result<Response, Refusal> {
    visit.lead().await?;
    throttle::take_turn(&visit).await?;
    let world = visit.confirmed_world().await?;
    policy::admit(&visit, &world)?;
    let arguments = arguments(&visit, "aaaUser")?;
    let (name, password) = (argument(&arguments, "name")?, argument(&arguments, "pwd")?);
    let address: Str = visit.exchange.client.address.map_or(Str::new(), |it| it.to_string().into());

    // An unknown domain takes as long to refuse as a wrong password.
    let user = users::user_of_login(&world, &name).unwrap_or_default();
    let proof = check_password(&visit, &world, &user, &password).await?;
    let Some(proof) = proof.filter(|_| users::may_log_in(&world, &user, crate::now())) else {
        // What was typed for an unknown name may well be a password.
        if users::find(&world, &user).is_some() {
            log_failure(&visit, user, address);
        }
        return Err(refused().into());
    };

    let wants_challenge = option(visit.query(), "gui-token-request").is_some_and(|it| it == "yes");
    let challenge = wants_challenge.then(new_secret);
    let login = Login { address, secret: new_secret(), challenge: challenge.clone() };
    let open = move |txn: &mut Txn| {
        if proof.caller(txn).is_none() || !users::may_log_in(txn, &user, txn.now()) {
            return Err(refused());
        }
        let secret = login.secret.clone();
        let session = sessions::Session::open(txn, &user, login);
        Ok(describe(txn, &session, &secret))
    };
    let mut document = visit.transact(open).await??;
    if let Some(challenge) = challenge {
        document.set("urlToken", challenge);
    }
    Ok(welcome(&visit, document))
}

pub(super) async fn refresh(session: Session) -> Result<Response, Refusal> {
    let secret = new_secret();
    let renewal = session.transact(move |txn, _, credential| {
        let old = credential.session(txn, txn.now())?.clone();
        let new = old.refresh(txn, &secret);
        Ok(describe(txn, &new, &secret))
    });
    Ok(welcome(&session.visit, renewal.await?))
}

pub(super) async fn log_out(session: Session) -> Result<Response, Refusal> {
    let end = session.transact(|txn, _, credential| {
        let session = credential.session(txn, txn.now())?.clone();
        session.log_out(txn);
        Ok(())
    });
    end.await?;
    let mut response = answer(format_of(&session.visit), 0, &[]);
    response
        .headers_mut()
        .extend(cookies::set_token(&session.visit, "").map(|it| (SET_COOKIE, it)));
    Ok(response)
}

pub(super) async fn list_domains(visit: Visit) -> Result<Response, Refusal> {
    if visit.api().cluster().satellite().is_some() {
        return Err(visit.forward().await.into());
    }
    let world = visit.world().await?;
    policy::admit(&visit, &world)?;
    let domains = users::login_domains(&world);
    if format_of(&visit) == Format::Xml {
        return Ok(answer(Format::Xml, domains.len(), &domains));
    }
    // In JSON they are bare objects, unlike all else.
    let bare = |domain: &Node| -> Map<String, Value> {
        domain.attributes.iter().map(|(name, it)| (name.to_string(), it.as_str().into())).collect()
    };
    let listed: Vec<_> = domains.iter().map(bare).collect();
    let document = json!({ "totalCount": listed.len().to_string(), "imdata": listed });
    Ok(crate::reply::json(StatusCode::OK, &document))
}

pub(super) async fn check_password(
    visit: &Visit,
    world: &World,
    user: &Str,
    password: &str,
) -> Result<Option<Proof>, Failure> {
    let credentials = Credentials::password(Face::Apic, user.clone(), password.to_owned());
    let found =
        visit.api().0.passwords.identify(world, &credentials, &mut Tried::default()).await?;
    Ok(found.map(|(proof, _)| proof))
}

fn refused() -> Error {
    Error::new(401, 401, "Username or password is incorrect - FAILED local authentication")
}

/// The refusal does not wait for this, or its time would tell which names exist.
fn log_failure(visit: &Visit, user: Str, address: Str) {
    if !visit.api().0.apic_throttle.may_log_failure() {
        return;
    }
    let cluster = visit.api().cluster().clone();
    tokio::spawn(async move {
        let record = cluster.write(move |txn| {
            sessions::record_failure(txn, &user, &address);
            Ok::<_, Infallible>(())
        });
        if let Err(cause) = record.await {
            tracing::warn!(%cause, "a failed login may be missing from the session log");
        }
    });
}

fn new_secret() -> String {
    format!("{:032x}{:032x}", secret_bits(), secret_bits())
}

fn describe(txn: &Txn, session: &sessions::Session, secret: &str) -> Node {
    let (name, now) = (&session.key.user, txn.now());
    let epoch = |time: Timestamp| (time.seconds() as i64).to_string();
    let of_user = |prop| users::find(txn, name).map_or("", |user| user.get(prop));
    let yes_or_no = if sessions::must_change_password(txn, name, now) { "yes" } else { "no" };
    let is_remote = quorate_model::access::password_hash(txn, name).is_none();
    let timeouts = Timeouts::of(txn);
    let mut document = Node::new("aaaLogin")
        .with("token", session.key.token(secret))
        .with("sessionId", session.key.id.to_string())
        .with("refreshTimeoutSeconds", timeouts.token_seconds.to_string())
        .with("guiIdleTimeoutSeconds", timeouts.token_seconds.to_string())
        .with("maximumLifetimeSeconds", timeouts.lifetime_seconds.to_string())
        .with("restTimeoutSeconds", "90")
        .with("creationTime", epoch(now))
        .with("firstLoginTime", epoch(session.began))
        .with("userName", name)
        .with("remoteUser", is_remote.to_string())
        .with("firstName", of_user("firstName"))
        .with("lastName", of_user("lastName"))
        .with("changePassword", yes_or_no)
        .with("unixUserId", "")
        .with("buildTime", "")
        .with("version", API_VERSION);
    document.children = users::domains(txn, name);
    document
}

fn welcome(visit: &Visit, mut document: Node) -> Response {
    let status = visit.api().cluster().status();
    let place = status.members.iter().position(|member| member.name == status.name);
    document.set("node", member_dn(place.unwrap_or_default()).text());
    document.set("siteFingerprint", status.cluster_id);
    let cookie = document.get("token").and_then(|token| cookies::set_token(visit, token));
    let mut response = answer(format_of(visit), 1, &[document]);
    response.headers_mut().extend(cookie.map(|cookie| (SET_COOKIE, cookie)));
    response
}
