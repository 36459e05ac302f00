//! Which parent a satellite tries next, and when.

use std::time::Duration;

use tokio::time::sleep;

use super::Rebuff;

/// The pause between rounds over all parents doubles from the first to the second.
pub(super) const RETRY_PAUSE: (Duration, Duration) =
    (Duration::from_millis(200), Duration::from_secs(3));

/// The parents' addresses in turn, from a random one on, so that many children spread evenly.
pub(super) struct Round<'a> {
    addresses: &'a [String],
    first: usize,
    tries: usize,
    complaints: Vec<String>,
}

impl<'a> Round<'a> {
    pub fn new(addresses: &'a [String]) -> Self {
        let first = fastrand::usize(..addresses.len());
        Self { addresses, first, tries: 0, complaints: Vec::new() }
    }

    pub async fn next(&mut self) -> &'a str {
        let count = self.addresses.len();
        if self.tries > 0 && self.tries.is_multiple_of(count) {
            let doublings = (self.tries / count - 1).min(8) as u32;
            let pause = (RETRY_PAUSE.0 * 2u32.pow(doublings)).min(RETRY_PAUSE.1);
            sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        }
        self.tries += 1;
        &self.addresses[(self.first + self.tries) % count]
    }

    /// Logs a failure, unless it is among the latest.
    pub fn complain(&mut self, address: &str, error: &Rebuff, message: &str) {
        let complaint = format!("{address}: {error}");
        if !self.complaints.contains(&complaint) {
            tracing::warn!(cause = complaint, "{message}");
            self.complaints.insert(0, complaint);
            self.complaints.truncate(self.addresses.len());
        }
    }
}
