//! One member's agenda, on a clock that the test moves.

use quorate_model::exec::Placement;
use quorate_model::monitor::{CheckResult, Run, State, Submission};
use quorate_model::{Context, Data, Dict, Location, MadeBy, Origin, Str, Txn, inventory};

use super::*;

/// A Friday, at 08:00 UTC.
const START: f64 = 1_800_000_000.0;

struct Bench {
    agenda: Agenda,
    now: Timestamp,
    has_quorum: bool,
}

fn runner(world: &World) -> Runner {
    let members: Vec<Str> = vec!["me".into(), "other".into()];
    let placement = Placement::new(world, &members);
    Runner { name: "me".into(), members, placement, ..Runner::default() }
}

impl Bench {
    fn with_host(attrs: &str) -> Self {
        let now = Timestamp::from_seconds(START);
        let agenda = Agenda::new(Arc::default(), Runner::default(), now);
        let mut bench = Self { agenda, now, has_quorum: true };
        bench.write(|txn| monitor::set_live(txn, vec!["me".into()]));
        bench.store(ObjectType::Host, "h", attrs);
        bench
    }

    fn write(&mut self, rule: impl FnOnce(&mut Txn)) {
        let mut txn = Txn::new(self.agenda.world().clone(), Context { now: self.now, seed: 0 });
        rule(&mut txn);
        self.agenda.follow(Arc::new(txn.finish().0), self.now, runner);
    }

    fn store(&mut self, kind: ObjectType, name: &str, attrs: &str) {
        let attrs: Dict = Data::from_json(attrs.as_bytes()).unwrap().as_dict().unwrap().clone();
        let origin = Arc::new(Origin {
            package: Str::new(),
            location: Location::default(),
            templates: Vec::new(),
            made_by: MadeBy::Statement,
        });
        let (key, short_name) = (ObjectKey::new(kind, name), name.into());
        let object = Object {
            key,
            short_name,
            parent: None,
            incarnation: 0,
            origin,
            attrs,
            modification: None,
        };
        self.write(|txn| drop(inventory::store(txn, object)));
    }

    fn force(&mut self) {
        let host = Arc::clone(self.agenda.world().find(ObjectType::Host, "h").unwrap());
        self.write(|txn| monitor::reschedule(txn, &host, Timestamp::NEVER, true));
    }

    fn finish(&mut self, due: &Due, state: State) {
        self.agenda.finished(&due.object.key, self.now);
        let (schedule_start, execution_start) = (due.at, due.started);
        let result = CheckResult {
            state,
            active: true,
            schedule_start,
            execution_start,
            ..Default::default()
        };
        let run = Some(Run { incarnation: due.object.incarnation, revision: due.world.revision() });
        if self.has_quorum {
            self.write(|txn| {
                monitor::process_result(txn, &due.object.key, Submission { result, run });
            });
        }
    }

    /// Lets `seconds` pass. Returns the seconds since the start at which checks ran.
    fn run_for(&mut self, seconds: f64, state: State) -> Vec<f64> {
        let (end, mut runs) = (self.now.plus_seconds(seconds), Vec::new());
        while let Some(at) = self.agenda.next_due().filter(|at| *at < end) {
            self.now = self.now.max(at);
            if let Some(due) = self.agenda.start_next(self.now) {
                runs.push((self.now.seconds() - START).round());
                self.finish(&due, state);
            }
        }
        self.now = end;
        runs
    }
}

fn gaps(runs: &[f64]) -> Vec<f64> {
    runs.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[test]
fn a_check_starts_at_once_and_keeps_its_interval_with_or_without_quorum() {
    let mut bench = Bench::with_host(r#"{"check_interval": 60}"#);
    assert!(bench.run_for(70.0, State::Ok)[0] <= 2.0);
    let mut runs = bench.run_for(120.0, State::Ok);
    bench.has_quorum = false;
    runs.extend(bench.run_for(120.0, State::Ok));
    bench.has_quorum = true;
    runs.extend(bench.run_for(120.0, State::Ok));
    assert_eq!(gaps(&runs), [60.0; 5]);
}

#[test]
fn a_soft_problem_is_retried_sooner() {
    let mut bench = Bench::with_host(
        r#"{"check_interval": 86400, "retry_interval": 10, "max_check_attempts": 4}"#,
    );
    assert_eq!(gaps(&bench.run_for(35.0, State::Critical)), [10.0, 10.0]);
}

#[test]
fn a_check_forced_while_it_runs_runs_again_afterwards() {
    let mut bench = Bench::with_host(r#"{"enable_active_checks": false}"#);
    assert_eq!(bench.agenda.len(), 0);
    bench.force();
    let first = bench.agenda.start_next(bench.now).unwrap();
    bench.now = bench.now.plus_seconds(1.0);
    bench.force();
    assert!(bench.agenda.start_next(bench.now).is_none());

    bench.finish(&first, State::Ok);

    assert_eq!(bench.run_for(3600.0, State::Ok), [1.0]);
}

#[test]
fn a_check_waits_for_its_period_and_the_global_switch() {
    let mut bench = Bench::with_host(r#"{"check_interval": 7200, "check_period": "nine"}"#);
    bench.store(ObjectType::TimePeriod, "nine", r#"{"ranges": {"day 1 - 31": "09:00-09:01"}}"#);
    let runs = bench.run_for(7200.0, State::Ok);
    assert!((3600.0..=3630.0).contains(&runs[0]), "{runs:?}");

    bench.store(ObjectType::IcingaApplication, "app", r#"{"enable_host_checks": false}"#);
    assert!(bench.run_for(2.0 * 86_400.0, State::Ok).is_empty());
    bench.store(ObjectType::IcingaApplication, "app", "{}");
    assert!(!bench.run_for(86_400.0, State::Ok).is_empty());
}

#[test]
fn a_check_on_an_absent_member_waits_before_it_is_reported() {
    let mut bench = Bench::with_host(r#"{"command_endpoint": "other"}"#);
    assert_eq!(bench.run_for(61.0, State::Unknown), [60.0]);
    bench.write(|txn| monitor::set_live(txn, vec!["me".into(), "other".into()]));
    assert_eq!(bench.agenda.len(), 0);
}
