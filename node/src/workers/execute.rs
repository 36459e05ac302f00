//! Takes a command from its macros to its exit, whatever goes wrong on the way.

use std::panic::{AssertUnwindSafe, catch_unwind};

use quorate_model::exec::{CommandError, Step, Task};
use quorate_model::{Context, Data};

use super::process::{self, Exit};

const UNKNOWN: i32 = 3;

/// Runs the task that `make` gives. Returns the command line, if it came to one, and the exit.
pub async fn execute(
    make: impl FnOnce(Context) -> Result<Task, CommandError>,
) -> (Option<Data>, Exit) {
    let context = Context { now: super::now(), seed: fastrand::u128(..) };
    // A bug that one command's script meets must not end that object's monitoring in silence.
    let step = catch_unwind(AssertUnwindSafe(|| make(context)?.prepare()));
    let failure = match step.map_err(drop) {
        Ok(Ok(Step::Spawn(invocation))) => {
            return (Some(invocation.line.to_data()), process::run(&invocation).await);
        }
        Ok(Ok(Step::Answer(answer))) => {
            if !answer.delay.is_zero() {
                tokio::time::sleep(answer.delay).await;
            }
            return (None, Exit { status: answer.exit_status, output: answer.printed });
        }
        Ok(Err(error)) => format!("Error: {error}"),
        Err(()) => "Internal error while preparing the command; see the member's log.".to_owned(),
    };
    (None, Exit { status: UNKNOWN, output: failure })
}
