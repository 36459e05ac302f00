//! `/cluster/backup`: this member's state at one revision, as a stream.

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use tokio::task::spawn_blocking;

use super::require_admin;
use crate::{Call, Failure};

/// Each one keeps the files of its moment on disk until it ends.
pub(super) const MAX_BACKUPS: usize = 4;

pub(super) async fn backup(call: Call) -> Result<Response, Failure> {
    require_admin(&call.read().await?.caller)?;
    let place = call.api().node().backups.clone().try_acquire_owned().map_err(|_| {
        Failure::overloaded(format!("The limit of {MAX_BACKUPS} backups at a time is reached."))
    })?;
    let state = call.api().cluster().store().state.clone();
    let snapshot =
        call.api().compute(move || state.snapshot()).await?.map_err(Failure::internal)?;
    let revision = snapshot.applied().revision;
    tracing::info!(revision, "sending a backup");

    let pieces = stream::try_unfold((snapshot, place), |(mut snapshot, place)| async move {
        let (piece, snapshot) = spawn_blocking(move || (snapshot.next(), snapshot)).await?;
        let piece =
            piece.transpose().inspect_err(|cause| tracing::error!(%cause, "a backup failed"))?;
        Ok::<_, std::io::Error>(piece.map(|piece| (piece, (snapshot, place))))
    });
    let headers = [(CONTENT_TYPE, "application/octet-stream"), (CACHE_CONTROL, "no-store")];
    Ok((headers, [("x-quorate-revision", revision)], Body::from_stream(pieces)).into_response())
}
