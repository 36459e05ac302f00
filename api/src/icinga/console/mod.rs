//! `/v1/console`.
//!
//! Commands run on the leader, which keeps the sessions, so a client may send each command of a
//! session to a different member. A request that asks for local reads runs where it arrives.

mod machine;
mod store;

use std::sync::Arc;

use axum::response::Response;
use axum::routing::post;
use axum::{Extension, Router};
use http::StatusCode;
use quorate_dsl::{Error, ErrorKind, Json, Location};
use quorate_model::console::{Changes, CommitError, Console, Execution, Session, SessionKey};
use quorate_model::{Context, Data, Str};
use serde::Serialize;

use self::machine::Member;
use self::store::Store;
use crate::{Api, Call, Failure, Reading, now, reply};

const PERMISSION: &str = "console";
const MAX_SESSION_ID_BYTES: usize = 256;
/// How often a command runs before it gives up on objects that others keep changing.
const MAX_ATTEMPTS: usize = 10;

pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .route("/v1/console/{method}", post(handle))
        .layer(Extension(Arc::<Store>::default()))
}

/// One element of `results`.
#[derive(Default, Serialize)]
struct Answer {
    code: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    debug_info: Option<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    incomplete_expression: Option<bool>,
    /// Only for clients that ask with `log=1`.
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Json<Data>>,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    suggestions: Option<Vec<String>>,
}

impl From<Result<Data, Error>> for Answer {
    fn from(result: Result<Data, Error>) -> Self {
        match result {
            Ok(data) => Self {
                code: 200,
                result: Some(Json(data)),
                status: "Executed successfully.".into(),
                ..Self::default()
            },
            Err(error) => Self {
                code: 500,
                debug_info: Some(error.location().cloned().unwrap_or_default()),
                incomplete_expression: Some(error.kind() == ErrorKind::Incomplete),
                status: error.diagnostic().to_string(),
                ..Self::default()
            },
        }
    }
}

/// A request to either method.
struct Request {
    call: Call,
    store: Arc<Store>,
    command: Str,
    sandboxed: bool,
    is_local: bool,
}

async fn handle(Extension(store): Extension<Arc<Store>>, call: Call) -> Result<Response, Failure> {
    let consistency = call.headers().get("x-quorate-consistency");
    let is_local = consistency.is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(b"local"));
    if !is_local {
        call.lead().await?;
    }
    let (method, params) = (call.segment(2)?.unwrap_or_default(), call.params());
    let (command, sandboxed) =
        (params.text("command")?.unwrap_or_default(), params.flag("sandboxed"));
    let id = params.text("session")?.unwrap_or_default();
    if id.len() > MAX_SESSION_ID_BYTES {
        return Err(Failure::bad_request(format!(
            "A session id may have at most {MAX_SESSION_ID_BYTES} bytes."
        )));
    }
    let key = SessionKey { user: call.local().caller.name().clone(), id };
    let request = Request { call, store, command, sandboxed, is_local };
    request.read().await?;
    let answer = match method.as_str() {
        "execute-script" => request.execute(key).await?,
        "auto-complete-script" => request.complete(&key).await?,
        _ => return Err(Failure::bad_request(format!("Invalid method specified: {method}"))),
    };
    Ok(reply::results(StatusCode::OK, &[answer]))
}

impl Request {
    async fn execute(&self, key: SessionKey) -> Result<Answer, Failure> {
        let _turn = self.store.turn(&key).await;
        let before = self.store.get(self.call.api(), &key);
        let mut attempts = 0;
        loop {
            attempts += 1;
            let (Execution { result, session, changes }, log) = self
                .on_console(&before, |console, session, command, sandboxed| {
                    console.execute(session, command, sandboxed)
                })
                .await?;
            let result = match self.commit(changes).await? {
                Ok(()) => result,
                Err(CommitError::Overtaken(_)) if attempts < MAX_ATTEMPTS => continue,
                Err(cause @ CommitError::Overtaken(_)) => {
                    return Err(Failure::overloaded(format!(
                        "{cause} It was tried {MAX_ATTEMPTS} times, which is the limit."
                    )));
                }
                Err(CommitError::Refused(cause)) => Err(Error::new(cause)),
            };
            self.store.put(self.call.api(), key.clone(), session);
            let log = log.publish(&key.user);
            return Ok(Answer {
                log: self.call.params().flag("log").then_some(log),
                ..result.into()
            });
        }
    }

    async fn complete(&self, key: &SessionKey) -> Result<Answer, Failure> {
        let session = self.store.get(self.call.api(), key);
        let (words, _) = self
            .on_console(&session, |console, session, word, sandboxed| {
                console.complete(session, word, sandboxed)
            })
            .await?;
        let status = "Auto-completed successfully.".into();
        Ok(Answer { code: 200, status, suggestions: Some(words), ..Answer::default() })
    }

    /// The World to run on, for a caller who may use the console.
    async fn read(&self) -> Result<Reading, Failure> {
        let reading = self.call.read().await?;
        reading.caller.grant(PERMISSION)?;
        Ok(reading)
    }

    async fn on_console<T: Send + 'static>(
        &self,
        session: &Session,
        work: fn(Console, &Session, &Str, bool) -> T,
    ) -> Result<(T, machine::Log), Failure> {
        let Reading { world, caller } = self.read().await?;
        let (session, command, sandboxed) = (session.clone(), self.command.clone(), self.sandboxed);
        let work = move || {
            let (machine, context) =
                (Member::new(&caller), Context { now: now(), seed: fastrand::u128(..) });
            let console = Console { world: &world, caller: &caller, context, machine: &machine };
            (work(console, &session, &command, sandboxed), machine.into_log())
        };
        self.store.workers.run(work).await
    }

    async fn commit(&self, changes: Changes) -> Result<Result<(), CommitError>, Failure> {
        if changes.is_empty() {
            return Ok(Ok(()));
        }
        if self.is_local {
            return Ok(Err(CommitError::Refused(
                "A console with local reads cannot change objects.".into(),
            )));
        }
        let written = self.call.write(move |txn, caller| {
            caller.grant(PERMISSION)?;
            Ok(txn.attempt(|txn| changes.commit(txn, caller)))
        });
        written.await
    }
}
