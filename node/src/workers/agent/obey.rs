//! An agent runs a check, and then the hooks that its status calls for.

use std::time::Instant;

use bytes::Bytes;
use quorate_model::exec::Invocation;
use quorate_model::sensu::agent::{Command, Done, Order, Ran};
use quorate_model::sensu::events::Event;

use super::assets::Assets;
use crate::workers::process::{self, Streams};

const CRITICAL: u32 = 2;

pub async fn carry_out(order: Order, assets: &Assets) -> Done {
    let check = run(&order.command, &order.event, assets).await;
    let places = order.hooks_after(check.status);
    let Order { mut event, hooks, .. } = order;
    if let Some(shown) = &mut event.check {
        (shown.status, shown.output) = (check.status, check.output.clone());
    }
    let mut done = Done { check, hooks: Vec::new() };
    for place in places {
        let mut ran = match &hooks[place].2 {
            Ok(command) => run(command, &event, assets).await,
            Err(reason) => Ran::failure(reason),
        };
        ran.output =
            ran.output[..ran.output.floor_char_boundary(Done::MAX_HOOK_OUTPUT_BYTES)].into();
        done.hooks.push((place, ran));
    }
    done
}

async fn run(command: &Command, event: &Event, assets: &Assets) -> Ran {
    let invocation = match assets.provide(&command.assets, command.invocation.env.clone()).await {
        Ok(env) => Invocation { env, ..command.invocation.clone() },
        Err(reason) => return Ran::failure(reason),
    };
    let input = if command.reads_event { event.to_json().to_string().into() } else { Bytes::new() };
    let began = Instant::now();
    let exit = process::run_with(&invocation, Streams { input, ..Streams::default() }).await;
    let (status, output) = if exit.has_timed_out() {
        (CRITICAL, "Execution timed out\n".into())
    } else {
        (exit.status.unsigned_abs(), exit.output.into())
    };
    Ran { status, output, duration_seconds: began.elapsed().as_secs_f64() }
}
