//! Counts the cluster's check results of the last quarter of an hour, from the change feed.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quorate_model::ObjectType;
use quorate_model::event::Event;
use quorate_raft::Cluster;
use tokio_util::sync::CancellationToken;

/// In the order of [`Counts`].
const SORTS: [&str; 4] = [
    "passive_service_checks",
    "passive_host_checks",
    "active_service_checks",
    "active_host_checks",
];
const WINDOWS_MINUTES: [u32; 3] = [1, 5, 15];
const KEPT_SECONDS: u64 = 15 * 60;
/// The feed is read in batches, so that counting does not wake a task for each write.
const PAUSE: Duration = Duration::from_millis(100);

type Counts = [u32; SORTS.len()];

#[derive(Clone)]
pub(crate) struct CheckRates {
    started: Instant,
    seconds: Arc<Mutex<Seconds>>,
}

/// Each second since the start that had any results, oldest first.
#[derive(Default)]
struct Seconds(VecDeque<(u64, Counts)>);

impl CheckRates {
    /// Counts from now until `stop`.
    pub fn watch(cluster: Cluster, stop: CancellationToken) -> Self {
        let rates = Self { started: Instant::now(), seconds: Arc::default() };
        let counter = rates.clone();
        tokio::spawn(async move { stop.run_until_cancelled(counter.follow(&cluster)).await });
        rates
    }

    /// Such as `active_host_checks` (per second) and `active_host_checks_5min` (a count).
    pub fn figures(&self) -> Vec<(String, f64)> {
        self.seconds.lock().figures(self.started.elapsed().as_secs())
    }

    async fn follow(&self, cluster: &Cluster) {
        loop {
            // A subscription ends when the member installs a snapshot. Counting resumes after it.
            if let Ok(mut feed) = cluster.subscribe(None) {
                while let Ok(first) = feed.next().await {
                    self.count(first.events());
                    while let Ok(Some(more)) = feed.try_next() {
                        self.count(more.events());
                    }
                    tokio::time::sleep(PAUSE).await;
                }
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    fn count(&self, events: &[Event]) {
        let (now, mut seconds) = (self.started.elapsed().as_secs(), self.seconds.lock());
        for event in events {
            if let Event::CheckResult(checked) = event {
                let is_host = checked.key.kind == ObjectType::Host;
                seconds.add(now, 2 * usize::from(checked.result.active) + usize::from(is_host));
            }
        }
    }
}

impl Seconds {
    fn add(&mut self, now: u64, sort: usize) {
        while self.0.pop_front_if(|(second, _)| *second + KEPT_SECONDS <= now).is_some() {}
        match self.0.back_mut() {
            Some((second, counts)) if *second == now => counts[sort] += 1,
            _ => self.0.push_back((now, std::array::from_fn(|own| u32::from(own == sort)))),
        }
    }

    fn figures(&self, now: u64) -> Vec<(String, f64)> {
        let mut figures = Vec::new();
        for (sort, name) in SORTS.into_iter().enumerate() {
            let within = |minutes: u32| {
                let recent = self.0.iter().filter(|(at, _)| at + 60 * u64::from(minutes) > now);
                recent.fold(0.0, |sum, (_, counts)| sum + f64::from(counts[sort]))
            };
            figures.push((name.to_owned(), within(1) / (now + 1).min(60) as f64));
            figures.extend(WINDOWS_MINUTES.map(|own| (format!("{name}_{own}min"), within(own))));
        }
        figures
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_window_counts_its_own_results() {
        let mut seconds = Seconds::default();
        for at in [0, 200, 800, 990, 990, 999] {
            seconds.add(at, 3);
        }
        let figures = seconds.figures(1000);
        let of = |name: &str| figures.iter().find(|(own, _)| own == name).unwrap().1;
        let counts = ["1min", "5min", "15min"].map(|own| of(&format!("active_host_checks_{own}")));
        assert_eq!(counts, [3.0, 4.0, 5.0]);
        assert_eq!(of("active_host_checks"), 0.05);
        assert_eq!(of("passive_host_checks_15min"), 0.0);
        assert_eq!(seconds.0.len(), 4);
    }
}
