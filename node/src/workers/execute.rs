//! Takes a command from its macros to its exit, here or on a node below, whatever goes wrong.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use quorate_model::exec::{CommandError, CommandLine, Step, Task};
use quorate_model::sensu::agent::{self, Done};
use quorate_model::{Context, Str, codec};
use quorate_raft::{Cluster, Satellite};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::Member;
use super::agent::obey;
use super::process::{self, Exit};

const UNKNOWN: i32 = 3;
const ORDER_VERSION: u8 = 1;
/// It must fit one frame, or it would end the connection.
const MAX_ORDER_BYTES: usize = 8 << 20;
/// How long after a command's own time-out a node below is still waited for.
const ORDER_MARGIN: Duration = Duration::from_secs(15);

/// What a node below is asked to do.
#[derive(Serialize, Deserialize)]
enum Order {
    Step(Step),
    SensuCheck(Box<agent::Order>),
}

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
    let line =
        if let Step::Spawn(invocation) = &step { Some(invocation.line.clone()) } else { None };
    let exit = match &node_below {
        None => take(&step).await,
        Some(node) => match order_step(cluster, node, step).await {
            Ok(exit) => exit,
            Err(reason) => return failed(format!("Error: {reason}")),
        },
    };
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
async fn order_step(cluster: &Cluster, node: &Str, step: Step) -> Result<Exit, String> {
    let limit = ORDER_MARGIN
        + match &step {
            Step::Spawn(invocation) => invocation.timeout,
            Step::Answer(answer) => answer.delay,
        };
    let reply = timeout(limit, order(cluster, node, Order::Step(step))).await;
    let (status, output) =
        reply.map_err(|_| format!("Endpoint '{node}' did not answer within {limit:?}."))??;
    Ok(Exit { status, output })
}

/// It ends with the agent's answer or with its connection.
pub async fn order_check(cluster: &Cluster, node: &Str, it: agent::Order) -> Result<Done, String> {
    order(cluster, node, Order::SensuCheck(Box::new(it))).await
}

async fn order<T: DeserializeOwned>(cluster: &Cluster, node: &Str, it: Order) -> Result<T, String> {
    let encoded = codec::encode(ORDER_VERSION, &it);
    if encoded.len() > MAX_ORDER_BYTES {
        return Err(format!("The command is over the limit of {MAX_ORDER_BYTES} bytes."));
    }
    let reply = cluster.order(node, encoded.into()).await?;
    codec::decode(ORDER_VERSION, &reply).map_err(|error| error.to_string())
}

/// Lets the nodes above run commands on this one.
pub fn answer_orders(satellite: &Satellite, member: &Arc<Member>, is_sensu_agent: bool) {
    // The satellite keeps this handler, and the workers keep the satellite.
    let member = Arc::downgrade(member);
    satellite.answer_orders(move |order| {
        let member = member.upgrade();
        async move {
            let member = member.ok_or("The node is stopping.")?;
            let running = member.commands.spawn(answer(Arc::clone(&member), order, is_sensu_agent));
            AbortOnDropHandle::new(running).await.map_err(|error| error.to_string())?
        }
    });
}

async fn answer(member: Arc<Member>, order: Bytes, is_sensu_agent: bool) -> Result<Bytes, String> {
    let reply = match codec::decode(ORDER_VERSION, &order).map_err(|error| error.to_string())? {
        Order::Step(step) => {
            let Exit { status, output } = take(&step).await;
            codec::encode(ORDER_VERSION, &(status, output))
        }
        Order::SensuCheck(order) if is_sensu_agent => {
            codec::encode(ORDER_VERSION, &obey::carry_out(*order, &member.assets).await)
        }
        Order::SensuCheck(_) => return Err("The node runs without --subscriptions.".to_owned()),
    };
    Ok(reply.into())
}
