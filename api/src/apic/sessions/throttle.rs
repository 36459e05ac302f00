//! Paces each client's attempts at a password. The leader checks them all, so it alone counts.

use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quorate_model::apic::live::policy;

use crate::{Failure, Visit};

/// This many attempts pass at once. Further ones wait for their turn.
const BURST: u32 = 20;
/// An attempt whose turn is further away is refused.
const MAX_WAIT: Duration = Duration::from_secs(2);
const MAX_CLIENTS: usize = 10_000;
/// Anyone can fail to log in, so not every failure may cost a write.
const FAILURE_LOG_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Throttle {
    /// When each client will have its whole burst again.
    rested: Mutex<foldhash::HashMap<Option<IpAddr>, Instant>>,
    failure_logged: Mutex<Option<Instant>>,
}

/// Waits for the client's turn, if the management policy sets a rate.
pub(super) async fn take_turn(visit: &Visit) -> Result<(), Failure> {
    let (api, client) = (visit.api(), &visit.exchange.client);
    let Some(rate) = policy::login_rate(&api.cluster().local(), client.is_plain()) else {
        return Ok(());
    };
    let wait = api.0.apic_throttle.book(client.address, rate, Instant::now())?;
    if !wait.is_zero() {
        tokio::time::sleep(wait).await;
    }
    Ok(())
}

impl Throttle {
    fn book(&self, address: Option<IpAddr>, rate: u32, now: Instant) -> Result<Duration, Failure> {
        let (client, interval) = (address.map(network), Duration::from_secs(1) / rate.max(1));
        let mut rested = self.rested.lock();
        if rested.len() >= MAX_CLIENTS && !rested.contains_key(&client) {
            rested.retain(|_, at| *at > now);
            if rested.len() >= MAX_CLIENTS {
                let message = format!("The limit of {MAX_CLIENTS} clients logging in is reached.");
                return Err(Failure::overloaded(message));
            }
        }
        let at = rested.entry(client).or_insert(now);
        let debt = at.saturating_duration_since(now) + interval;
        let wait = debt.saturating_sub(interval * BURST);
        if wait > MAX_WAIT {
            return Err(Failure::overloaded(format!(
                "The limit of {rate} logins a second (throttleRate) is reached."
            )));
        }
        *at = now + debt;
        Ok(wait)
    }

    pub(super) fn may_log_failure(&self) -> bool {
        let mut last = self.failure_logged.lock();
        let is_due = last.is_none_or(|at| at.elapsed() >= FAILURE_LOG_INTERVAL);
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
}

/// One IPv6 client has a whole /64 to choose addresses from.
fn network(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(full) => Ipv6Addr::from_bits(full.to_bits() >> 64 << 64).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_each_client_waits_or_is_refused() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        let book = |address: &str, seconds| {
            let now = start + Duration::from_secs(seconds);
            throttle.book(address.parse().ok(), 1, now).ok().map(|wait| wait.as_secs())
        };
        assert!((0..BURST).all(|_| book("2001:db8::1", 0) == Some(0)));
        assert_eq!([(); 3].map(|()| book("2001:db8::2", 0)), [Some(1), Some(2), None]);
        assert_eq!(book("192.0.2.1", 0), Some(0));
        assert_eq!(book("2001:db8::1", 3), Some(0));
    }
}
