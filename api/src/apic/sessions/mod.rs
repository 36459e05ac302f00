//! Who is calling: the extractor of every route behind a login, and the methods that manage one.

mod cookies;
mod login;
mod own;
mod throttle;
mod view;

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequest, Request};
use axum::routing::{get, post};
use bytes::Bytes;
use http::Uri;
use quorate_model::access::{self, Caller};
use quorate_model::apic::live::{Passwords, Steward};
use quorate_model::apic::sessions::{Credential, NewPassword};
use quorate_model::apic::{Error, Posted, Warden};
use quorate_model::{Str, Txn, World};

pub(crate) use self::throttle::Throttle;
pub(super) use self::view::{View, stamp};
use super::policy;
use super::reply::Refusal;
use crate::{Api, Visit, now};

const MAX_BODY_BYTES: usize = 1 << 20;

pub(super) fn routes() -> Router<Api> {
    let methods = [
        ("aaaLogin", post(login::log_in)),
        ("aaaRefresh", get(login::refresh).post(login::refresh)),
        ("aaaLogout", post(login::log_out)),
        ("aaaListDomains", get(login::list_domains)),
        ("changeSelfPassword", post(own::change_password)),
        ("changeSelfSshKey", post(own::change_ssh_key)),
        ("changeSelfX509Cert", post(own::change_certificate)),
    ];
    methods.into_iter().fold(Router::new(), |router, (name, handler)| {
        router
            .route(&format!("/api/{name}.json"), handler.clone())
            .route(&format!("/api/{name}.xml"), handler)
    })
}

/// A request with a good token or signature. It must be a handler's last argument.
pub(super) struct Session {
    visit: Visit,
    credential: Credential,
}

impl FromRequest<Api> for Session {
    type Rejection = Refusal;

    async fn from_request(request: Request, api: &Api) -> Result<Self, Refusal> {
        let visit = Visit::receive(request, api, MAX_BODY_BYTES).await?;
        // A satellite holds no part of the tree.
        if api.cluster().satellite().is_some() {
            return Err(visit.forward().await.into());
        }
        let admit = |world: &World| {
            policy::admit(&visit, world)?;
            let credential = cookies::credential(&visit, world)?;
            credential.caller(world, now())?;
            Ok::<_, Refusal>(credential)
        };
        let local = admit(&api.cluster().local()).ok();
        let credential = match local {
            Some(credential) => credential,
            // The login or the policy may be newer than this member's World.
            None => admit(&*visit.world().await?)?,
        };
        Ok(Self { visit, credential })
    }
}

/// Why a write's transaction was dropped.
enum Stop {
    Refused(Error),
    Unhashed(Vec<(Str, Str)>),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl Session {
    pub fn api(&self) -> &Api {
        self.visit.api()
    }

    pub fn uri(&self) -> &Uri {
        &self.visit.head().uri
    }

    pub fn body(&self) -> Bytes {
        self.visit.body()
    }

    /// What the caller may read of the World to answer from.
    pub async fn view(&self) -> Result<View, Refusal> {
        let world = self.visit.world().await?;
        policy::admit(&self.visit, &world)?;
        let caller = self.credential.caller(&world, now())?;
        Ok(View::new(self.api().clone(), world, &caller))
    }

    /// Runs `rule` as one transaction on the leader. It runs twice if `posted` sets passwords: the
    /// first run finds them and checks the caller's rights, and is dropped so that they are hashed.
    pub async fn write<T: Send + 'static>(
        &self,
        posted: Vec<Posted>,
        rule: impl Fn(&mut Txn, &mut dyn Warden, &[Posted]) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Result<T, Refusal> {
        let job = Arc::new((posted, rule));
        let mut hashed = Passwords::default();
        loop {
            let (job, passwords) = (Arc::clone(&job), hashed.clone());
            let attempt = self.attempt(move |txn, caller, credential| {
                let (posted, rule) = &*job;
                let session = credential.session_key();
                let mut steward = Steward::new(txn, caller, session, policy::inspect, &passwords);
                let value = rule(txn, &mut steward, posted)?;
                if steward.unhashed.is_empty() {
                    Ok(value)
                } else {
                    Err(Stop::Unhashed(steward.unhashed))
                }
            });
            match attempt.await? {
                Ok(value) => return Ok(value),
                Err(Stop::Refused(error)) => return Err(error.into()),
                Err(Stop::Unhashed(unhashed)) => {
                    for (user, clear) in unhashed {
                        let password = self.hash(&user, &clear).await?;
                        hashed.insert((user, clear), password);
                    }
                }
            }
        }
    }

    /// Runs `rule` as one transaction on the leader, if the credential is still good there.
    pub async fn transact<T: Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn, &Caller, &Credential) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Refusal> {
        Ok(self.attempt(rule).await??)
    }

    async fn attempt<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        rule: impl FnOnce(&mut Txn, &Caller, &Credential) -> Result<T, E> + Send + 'static,
    ) -> Result<Result<T, E>, Refusal> {
        self.visit.lead().await?;
        let credential = self.credential.clone();
        let guarded = move |txn: &mut Txn| {
            let caller = credential.caller(txn, txn.now())?;
            txn.set_actor(caller.name().clone());
            rule(txn, &caller, &credential)
        };
        Ok(self.visit.transact(guarded).await?)
    }

    async fn hash(&self, user: &Str, clear: &Str) -> Result<NewPassword, Refusal> {
        let former = NewPassword::former_hashes(&self.api().cluster().local(), user);
        let hash = self.api().hash_password(clear.to_string()).await?;
        let clear = clear.clone();
        let find = move || former.into_iter().find(|it| access::verify_password(&clear, it));
        Ok(NewPassword { hash, repeats: self.api().compute(find).await? })
    }
}

/// The one object of class `class` that is the body of a method.
fn arguments(visit: &Visit, class: &str) -> Result<Posted, Error> {
    let mut objects = format_of(visit).decode(&visit.body())?;
    let only = objects.pop().filter(|object| objects.is_empty() && object.class == class);
    only.ok_or_else(|| Error::invalid(format!("The body must be one object of class {class}")))
}

fn argument(arguments: &Posted, name: &str) -> Result<Str, Error> {
    let missing = || Error::invalid(format!("{} needs the attribute {name}", arguments.class));
    arguments.get(name).cloned().ok_or_else(missing)
}

fn format_of(visit: &Visit) -> super::encoding::Format {
    super::encoding::Format::of(visit.path())
}

/// The last value of one of the URL's options.
pub(super) fn option(query: &str, name: &str) -> Option<String> {
    let options = super::reply::options(query);
    options.into_iter().rev().find(|(own, _)| own == name).map(|(_, value)| value)
}
