//! Takes a command from its macros to its exit, here or on a node below, whatever goes wrong.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use quorate_model::exec::{CommandError, CommandLine, Step, Task};
use quorate_model::{Context, Str, codec};
use quorate_raft::{Cluster, Satellite};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::process::{self, Exit};

const UNKNOWN: i32 = 3;
const ORDER_VERSION: u8 = 1;
/// How long after a command's own time-out a node below is still waited for.
const ORDER_MARGIN: Duration = Duration::from_secs(15);

pub struct Executed {
    /// Absent if it came to no process.
    pub line: Option<CommandLine>,
    pub exit: Exit,
    /// Where it ran, if not here.
    pub node_below: Option<Str>,
}

/// Runs the task that `make` gives.
pub async fn execute(
    cluster: &Cluster,
    make: impl FnOnce(Context) -> Result<Task, CommandError>,
) -> Executed {
    let context = Context { now: super::now(), seed: fastrand::u128(..) };
    // A bug that one command's script meets must not end that object's monitoring in silence.
    let prepared = catch_unwind(AssertUnwindSafe(|| {
        let task = make(context)?;
        Ok::<_, CommandError>((task.node_below().cloned(), task.prepare()?))
    }));
    let (node_below, step) = match prepared.map_err(drop) {
        Ok(Ok(prepared)) => prepared,
        Ok(Err(error)) => return failed(format!("Error: {error}")),
        Err(()) => {
            return failed("Internal error while preparing the command; see the log.".to_owned());
        }
    };
    let exit = match &node_below {
        None => take(&step).await,
        Some(node) => match order(cluster, node, &step).await {
            Ok(exit) => exit,
            Err(reason) => return failed(format!("Error: {reason}")),
        },
    };
    let line = if let Step::Spawn(invocation) = step { Some(invocation.line) } else { None };
    Executed { line, exit, node_below }
}

fn failed(output: String) -> Executed {
    Executed { line: None, exit: Exit { status: UNKNOWN, output }, node_below: None }
}

async fn take(step: &Step) -> Exit {
    match step {
        Step::Spawn(invocation) => process::run(invocation).await,
        Step::Answer(answer) => {
            if !answer.delay.is_zero() {
                sleep(answer.delay).await;
            }
            Exit { status: answer.exit_status, output: answer.printed.clone() }
        }
    }
}

/// Only the finished command line goes down: the objects that it comes from are not that node's.
async fn order(cluster: &Cluster, node: &Str, step: &Step) -> Result<Exit, String> {
    let limit = ORDER_MARGIN
        + match step {
            Step::Spawn(invocation) => invocation.timeout,
            Step::Answer(answer) => answer.delay,
        };
    let reply =
        timeout(limit, cluster.order(node, codec::encode(ORDER_VERSION, step).into())).await;
    let reply =
        reply.map_err(|_| format!("Endpoint '{node}' did not answer within {limit:?}."))??;
    let (status, output) = codec::decode(ORDER_VERSION, &reply).map_err(|it| it.to_string())?;
    Ok(Exit { status, output })
}

/// Lets higher zones run commands on this node.
pub fn answer_orders(satellite: &Satellite, commands: Handle) {
    satellite.answer_orders(move |order| {
        let running = AbortOnDropHandle::new(commands.spawn(async move {
            let step: Step = codec::decode(ORDER_VERSION, &order).map_err(|it| it.to_string())?;
            let Exit { status, output } = take(&step).await;
            Ok::<_, String>(codec::encode(ORDER_VERSION, &(status, output)).into())
        }));
        async move { running.await.map_err(|error| error.to_string())? }
    });
}
