//! The methods by which users change their own credentials.

use axum::response::Response;
use quorate_model::access::{self, Caller};
use quorate_model::apic::live::{Passwords, Steward};
use quorate_model::apic::sessions::{self, Credential, users};
use quorate_model::apic::{self, Error, Posted};
use quorate_model::{Str, Txn};

use super::{Session, argument, arguments, format_of, login, throttle};
use crate::apic::policy;
use crate::apic::reply::{Refusal, answer};
use crate::now;

const MAX_PASSWORD_BYTES: usize = 1024;

pub(super) async fn change_password(session: Session) -> Result<Response, Refusal> {
    let visit = &session.visit;
    visit.lead().await?;
    let arguments = arguments(visit, "aaaChangePassword")?;
    let (user, old) = (argument(&arguments, "userName")?, argument(&arguments, "oldPassword")?);
    let new = argument(&arguments, "newPassword")?;
    if new.is_empty() || new.len() > MAX_PASSWORD_BYTES {
        return Err(
            Error::invalid(format!("A password has 1 to {MAX_PASSWORD_BYTES} bytes")).into()
        );
    }
    throttle::take_turn(visit).await?;
    let world = visit.confirmed_world().await?;
    require_self(&session.credential.caller(&world, now())?, &user)?;
    if access::password_hash(&world, &user).is_none() {
        return Err(Error::invalid(format!("The password of {user} is not kept here")).into());
    }
    let wrong = || Error::invalid("The old password is incorrect");
    let proof = login::check_password(visit, &world, &user, &old).await?.ok_or_else(wrong)?;
    let password = session.hash(&user, &new).await?;
    let change = session.transact(move |txn, caller, credential| {
        proof.caller(txn).ok_or_else(wrong)?;
        sessions::change_own_password(txn, caller, credential.session_key(), &password)?;
        if users::find(txn, &user).is_some_and(|user| user.get("pwdUpdateRequired") == "yes") {
            let done = Posted::new("aaaUser").with("pwdUpdateRequired", "no");
            write_own(txn, caller, credential, done)?;
        }
        Ok(())
    });
    change.await?;
    Ok(answer(format_of(visit), 0, &[]))
}

pub(super) async fn change_ssh_key(session: Session) -> Result<Response, Refusal> {
    change_key(&session, "aaaChangeSshKey", "aaaSshAuth").await
}

pub(super) async fn change_certificate(session: Session) -> Result<Response, Refusal> {
    change_key(&session, "aaaChangeX509Cert", "aaaUserCert").await
}

/// Blank data deletes the key.
async fn change_key(session: &Session, method: &str, class: &str) -> Result<Response, Refusal> {
    let arguments = arguments(&session.visit, method)?;
    let (user, data) = (argument(&arguments, "userName")?, argument(&arguments, "data")?);
    let key = Posted::new(class).with("name", argument(&arguments, "name")?);
    let key = if data.is_empty() { key.with("status", "deleted") } else { key.with("data", data) };
    let change = session.transact(move |txn, caller, credential| {
        require_self(caller, &user)?;
        write_own(txn, caller, credential, key)
    });
    change.await?;
    Ok(answer(format_of(&session.visit), 0, &[]))
}

fn require_self(caller: &Caller, user: &Str) -> Result<(), Error> {
    if caller.name() == user {
        return Ok(());
    }
    Err(Error::invalid("userName must be the name of the user who is logged in"))
}

/// Posts `object` to the caller's `aaaUser`.
fn write_own(
    txn: &mut Txn,
    caller: &Caller,
    credential: &Credential,
    object: Posted,
) -> Result<(), Error> {
    let none = Passwords::default();
    let mut steward = Steward::new(txn, caller, credential.session_key(), policy::inspect, &none);
    steward.is_self_service = true;
    let dn = format!("uni/userext/user-{}", caller.name());
    apic::write(txn, &mut steward, &dn, &[object]).map(drop)
}
