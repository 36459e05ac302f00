//! Checks that calls on a register could have happened one at a time, each at some moment
//! between its request and its answer.

use std::{collections::HashSet, path::Path, time::Duration};

use anyhow::{Result, bail};
use porcupine_rs::{CheckResult, Model, Operation};
use serde::Serialize;

use super::history::{Call, Outcome};

const SEARCH_LIMIT: Duration = Duration::from_secs(120);

/// A register starts absent. No value is written twice.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Request {
    Read,
    /// Succeeds only if the register is absent.
    Create(u64),
    /// These two succeed only if it exists.
    Modify(u64),
    Delete,
    /// Always succeeds.
    Set(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Answer {
    Value(u64),
    Done,
    Absent,
    Exists,
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = Option<u64>;
    type Op = (Request, Option<Answer>);
    type Metadata = ();

    fn init() -> Self::State {
        None
    }

    fn step(state: &Self::State, (request, answer): &Self::Op) -> (bool, Self::State) {
        let (right, next) = match (*request, *state) {
            (Request::Read, Some(value)) => (Answer::Value(value), *state),
            (Request::Read | Request::Modify(_) | Request::Delete, None) => (Answer::Absent, None),
            (Request::Create(_), Some(_)) => (Answer::Exists, *state),
            (Request::Create(value) | Request::Modify(value) | Request::Set(value), _) => {
                (Answer::Done, Some(value))
            }
            (Request::Delete, Some(_)) => (Answer::Done, None),
        };
        (answer.is_none_or(|answer| answer == right), next)
    }
}

/// Checks the calls on one register. If they are illegal, a picture of them goes to `picture`.
pub fn check(calls: &[Call<Request, Answer>], picture: &Path) -> Result<()> {
    let seen: HashSet<u64> = calls
        .iter()
        .filter_map(|call| {
            if let Some(Answer::Value(value)) = call.answer() { Some(*value) } else { None }
        })
        .collect();
    // An unknown write that nobody saw explains nothing, and would double the search.
    let matters = |call: &&Call<Request, Answer>| match (&call.outcome, call.request) {
        (Outcome::Answered(_), _) => true,
        (Outcome::Refused, _) | (Outcome::Unknown, Request::Read) => false,
        (Outcome::Unknown, Request::Modify(value) | Request::Set(value)) => seen.contains(&value),
        (Outcome::Unknown, Request::Create(_) | Request::Delete) => true,
    };
    let nanoseconds = |seconds: f64| (seconds * 1e9) as i64;
    let operation = |call: &Call<Request, Answer>| Operation::<Register> {
        client_id: u32::try_from(call.node).ok(),
        call_time: nanoseconds(call.start),
        return_time: if call.answer().is_some() { nanoseconds(call.end) } else { i64::MAX / 2 },
        op: (call.request, call.answer().copied()),
        metadata: None,
    };
    let operations: Vec<_> = calls.iter().filter(matters).map(operation).collect();
    match porcupine_rs::check_operations_timeout(&operations, SEARCH_LIMIT) {
        CheckResult::Ok => Ok(()),
        CheckResult::Unknown => bail!("the search for an order gave up after {SEARCH_LIMIT:?}"),
        CheckResult::Illegal => {
            let (_, attempts) =
                porcupine_rs::check_operations_info_timeout(&operations, SEARCH_LIMIT);
            porcupine_rs::visualize_path(&attempts, picture)?;
            bail!("the history is not linearizable: see {}", picture.display())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Answer::*, Outcome::*, Request::*, *};

    /// Judges calls that follow one another, on a register that holds 1.
    fn is_legal(steps: &[(Request, Outcome<Answer>)]) -> bool {
        let steps = [(Create(1), Answered(Done))].into_iter().chain(steps.iter().cloned());
        let calls = (0..)
            .zip(steps)
            .map(|(at, (request, outcome))| Call::during(2 * at, 2 * at + 1, request, outcome));
        judge(&calls.collect::<Vec<_>>())
    }

    fn judge(calls: &[Call<Request, Answer>]) -> bool {
        let picture = tempfile::NamedTempFile::new().unwrap();
        check(calls, picture.path())
            .inspect_err(|error| assert!(error.to_string().contains("not linear")))
            .is_ok()
    }

    #[test]
    fn a_stale_read_is_rejected() {
        assert!(is_legal(&[(Modify(2), Answered(Done)), (Read, Answered(Value(2)))]));
        assert!(!is_legal(&[(Modify(2), Answered(Done)), (Read, Answered(Value(1)))]));
    }

    #[test]
    fn a_read_during_a_write_may_see_either_value() {
        for value in [1, 2] {
            assert!(judge(&[
                Call::during(0, 1, Set(1), Answered(Done)),
                Call::during(2, 5, Set(2), Answered(Done)),
                Call::during(3, 4, Read, Answered(Value(value))),
            ]));
        }
    }

    #[test]
    fn a_deleted_object_that_returns_is_rejected() {
        assert!(!is_legal(&[(Delete, Answered(Done)), (Read, Answered(Value(1)))]));
    }

    #[test]
    fn a_stale_refusal_is_rejected() {
        assert!(!is_legal(&[(Delete, Answered(Done)), (Create(2), Answered(Exists))]));
        assert!(!is_legal(&[(Create(2), Answered(Done))]));
    }

    #[test]
    fn an_unknown_write_may_happen_late_or_never_but_not_twice() {
        let (old, new) = ((Read, Answered(Value(1))), (Read, Answered(Value(2))));
        assert!(is_legal(&[(Modify(2), Unknown), old.clone()]));
        assert!(is_legal(&[(Modify(2), Unknown), old.clone(), new.clone()]));
        assert!(!is_legal(&[(Modify(2), Unknown), new.clone(), old]));
        assert!(!is_legal(&[(Modify(2), Unknown), new.clone(), (Modify(3), Answered(Done)), new]));
    }

    #[test]
    fn a_refused_write_that_shows_is_rejected() {
        assert!(!is_legal(&[(Modify(2), Refused), (Read, Answered(Value(2)))]));
    }
}
