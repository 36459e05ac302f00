//! One WebSocket. It carries all subscriptions of its session, and closes rather than skip a change.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::response::Response;
use quorate_model::apic::live::{Changes, Push, pushes};
use quorate_model::apic::sessions::{Credential, Session, SessionKey};
use quorate_model::apic::{Error, Query};
use tokio::sync::broadcast::{Receiver, error::RecvError};
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use super::hub::{self, MAX_BACKLOG, MAX_SOCKETS};
use crate::apic::encoding::{Format, Subscribed};
use crate::apic::policy;
use crate::apic::reply::Refusal;
use crate::server::STALL_TIMEOUT;
use crate::{Api, Failure, Visit, now};

/// Clients have nothing to say, but some send text to keep the connection.
const MAX_MESSAGE_BYTES: usize = 4 << 10;
const SESSION_CHECK_INTERVAL: Duration = Duration::from_millis(500);
const PING_INTERVAL: Duration = Duration::from_secs(30);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The token is in the URL, which no browser adds by itself, so no challenge is needed.
pub(super) async fn open(
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
    visit: Visit,
) -> Result<Response, Refusal> {
    let api = visit.api().clone();
    if api.cluster().satellite().is_some() {
        return Err(Error::invalid("A satellite has no WebSocket: open it on a member").into());
    }
    let world = api.cluster().read().await.map_err(Failure::from)?;
    policy::admit(&visit, &world)?;
    let credential = Credential::token(visit.path().trim_start_matches("/socket"), None)?;
    let session = credential.session(&world, now())?.key.clone();
    let upgrade = upgrade.map_err(|rejection| Error::invalid(rejection.body_text()))?;
    let place = Arc::clone(&api.0.apic_hub.places).try_acquire_owned().map_err(|_| {
        Failure::overloaded(format!("The limit of {MAX_SOCKETS} WebSockets is reached."))
    })?;

    let client = Client { changes: hub::join(&api), api, session, queries: BTreeMap::new() };
    let upgrade = upgrade
        .read_buffer_size(MAX_MESSAGE_BYTES)
        .max_frame_size(MAX_MESSAGE_BYTES)
        .max_message_size(MAX_MESSAGE_BYTES);
    Ok(upgrade.on_upgrade(move |socket| async move {
        client.serve(socket).await;
        drop(place);
    }))
}

struct Client {
    api: Api,
    session: SessionKey,
    changes: Receiver<Arc<Changes>>,
    /// The parsed query of each subscription, by its id.
    queries: BTreeMap<u64, Query>,
}

/// What the client is told at the end, if it can still be told.
type Farewell = Option<(u16, String)>;

impl Client {
    async fn serve(mut self, mut socket: WebSocket) {
        let Err(farewell) = self.push(&mut socket).await;
        let frame = farewell.map(|(code, reason)| CloseFrame { code, reason: reason.into() });
        let close = async {
            socket.send(Message::Close(frame)).await.ok();
            while let Some(Ok(_)) = socket.recv().await {}
        };
        timeout(CLOSE_TIMEOUT, close).await.ok();
    }

    async fn push(&mut self, socket: &mut WebSocket) -> Result<std::convert::Infallible, Farewell> {
        let farewell = |code, reason: &str| Some((code, reason.to_owned()));
        let (mut checks, mut pinged) = (interval(SESSION_CHECK_INTERVAL), Instant::now());
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let stopping = self.api.stopping().child_token();
        loop {
            tokio::select! {
                changes = self.changes.recv() => match changes {
                    Ok(changes) => {
                        for frame in self.frames(changes).await? {
                            send(socket, Message::text(frame)).await?;
                        }
                    }
                    Err(RecvError::Lagged(_)) => {
                        let reason = format!("The limit of {MAX_BACKLOG} unread rounds is reached");
                        return Err(farewell(close_code::AGAIN, &reason));
                    }
                    Err(RecvError::Closed) => {
                        return Err(farewell(close_code::AGAIN, "Changes were missed: query again"));
                    }
                },
                message = socket.recv() => {
                    if matches!(message, None | Some(Err(_) | Ok(Message::Close(_)))) {
                        return Err(None);
                    }
                }
                _ = checks.tick() => {
                    self.require_session()?;
                    if pinged.elapsed() > PING_INTERVAL {
                        pinged = Instant::now();
                        send(socket, Message::Ping(Default::default())).await?;
                    }
                }
                () = stopping.cancelled() => {
                    return Err(farewell(close_code::AWAY, "This member is stopping"));
                }
            }
        }
    }

    fn require_session(&self) -> Result<(), Farewell> {
        match Session::find(&self.api.cluster().local(), &self.session, now()) {
            Some(_) => Ok(()),
            None => Err(Some((close_code::NORMAL, "The session has ended".to_owned()))),
        }
    }

    async fn frames(&mut self, changes: Arc<Changes>) -> Result<Vec<String>, Farewell> {
        if !changes.may_concern(&self.session) {
            return Ok(Vec::new());
        }
        self.require_session()?;
        let (session, mut queries) = (self.session.clone(), std::mem::take(&mut self.queries));
        let work = move || {
            let frames = pushes(&changes, &session, &mut queries).iter().map(encode).collect();
            (frames, queries)
        };
        let done = self.api.0.workers.resume(work).await;
        let (frames, queries) = done.map_err(|_| Some((close_code::ERROR, String::new())))?;
        self.queries = queries;
        Ok(frames)
    }
}

fn encode(push: &Push) -> String {
    let format = if push.is_xml { Format::Xml } else { Format::Json };
    let ids: Vec<String> = push.ids.iter().map(u64::to_string).collect();
    format.encode(1, std::slice::from_ref(&push.node), Subscribed::Push(&ids))
}

async fn send(socket: &mut WebSocket, message: Message) -> Result<(), Farewell> {
    match timeout(STALL_TIMEOUT, socket.send(message)).await {
        Ok(Ok(())) => Ok(()),
        _ => Err(None),
    }
}
