//! The signals that ask a process to stop.

use anyhow::{Context, Result};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// The exit status of a process that was told to stop twice.
const INTERRUPTED: i32 = 130;
const BROKEN_PIPE: i32 = 141;

/// Rust ignores SIGPIPE, so `println!` panics when its reader has gone, as in `quorate ... | head`.
/// This ends the process as the signal would have.
pub fn end_quietly_on_closed_output() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if message.starts_with("failed printing to stdout: Broken pipe") {
            std::process::exit(BROKEN_PIPE);
        }
        report(panic);
    }));
}

pub fn listen(kind: SignalKind) -> Result<Signal> {
    signal(kind).context("cannot listen for signals")
}

/// Cancelled by SIGTERM or SIGINT. SIGINT while stopping ends the process at once.
pub fn stop_requested() -> Result<CancellationToken> {
    let mut terminate = listen(SignalKind::terminate())?;
    let mut interrupt = listen(SignalKind::interrupt())?;
    let stop = CancellationToken::new();
    let requested = stop.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        requested.cancel();
        if interrupt.recv().await.is_some() {
            std::process::exit(INTERRUPTED);
        }
    });
    Ok(stop)
}
