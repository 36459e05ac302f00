//! Starts this member's checks when they are due, and spools their results.

use std::sync::Arc;
use std::time::{Duration, Instant};

use quorate_model::exec::{CommandLine, Task, parse_output};
use quorate_model::monitor::Run;
use quorate_model::zones::{CheckReport, Report};
use quorate_model::{ObjectKey, World};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::agenda::{Agenda, Due};
use super::agent::dispatch;
use super::execute::{Executed, execute};
use super::{LONGEST_NAP, Member, nap, now};

/// After a longer pause than this, the process was frozen and its checks may have moved.
const MAX_PAUSE: Duration = Duration::from_secs(4);

pub async fn run(member: Arc<Member>, stopping: CancellationToken) {
    let mut running = JoinSet::new();
    stopping.run_until_cancelled(schedule(&member, &mut running)).await;
    running.shutdown().await;
}

async fn schedule(member: &Arc<Member>, running: &mut JoinSet<ObjectKey>) {
    let mut worlds = member.cluster.watch_world();
    let world = caught_up(member).await;
    let runner = member.runner(&world);
    let mut agenda = Agenda::new(world, runner, now());
    // These start no process here, so they have a bound of their own.
    let mut rounds = JoinSet::new();
    let (mut awake, mut members_read) = (Instant::now(), Instant::now());
    loop {
        if awake.elapsed() > MAX_PAUSE {
            caught_up(member).await;
        }
        let world = Arc::clone(&worlds.borrow_and_update());
        agenda.follow(world, now(), |world| member.runner(world));
        if members_read.elapsed() > LONGEST_NAP {
            members_read = Instant::now();
            let seen = agenda.runner();
            if member.member_names() != seen.members || member.uplink() != seen.uplink {
                agenda.place(member.runner(agenda.world()), now());
            }
        }
        while let Some(ended) = running.try_join_next() {
            ended.iter().for_each(|key| agenda.finished(key, now()));
        }
        let limit = member.options.concurrent_checks(agenda.world());
        while running.len() < limit
            && let Some(due) = agenda.start_next(now())
        {
            running.spawn(check(Arc::clone(member), due));
        }
        while rounds.try_join_next().is_some() {}
        while let Some(tick) = agenda.take_tick(now()) {
            rounds.spawn(dispatch::tick(Arc::clone(member), tick));
        }
        member.metrics.checks_running.set(running.len() as i64);
        member.metrics.checks_assigned.set(agenda.len() as i64);

        awake = Instant::now();
        let next = agenda.next_due().filter(|_| running.len() < limit);
        let next = next.into_iter().chain(agenda.next_tick()).min();
        tokio::select! {
            () = nap(&mut worlds, next) => {}
            Some(Ok(key)) = running.join_next() => agenda.finished(&key, now()),
        }
    }
}

/// The cluster's World if there is a quorum, and else this member's own: checks go on without one.
async fn caught_up(member: &Member) -> Arc<World> {
    member.cluster.read().await.unwrap_or_else(|_| member.cluster.local())
}

async fn check(member: Arc<Member>, due: Due) -> ObjectKey {
    let Due { world, runner, object, at, started } = due;
    let key = object.key.clone();
    let run = Run { incarnation: object.incarnation, revision: world.revision() };
    let command_name = object.text("check_command").unwrap_or_default();
    let task = move |context| Task::check(&world, &object, &runner, context);
    let Executed { line, exit, node_below } = execute(&member.cluster, task).await;
    let output = parse_output(exit.output.trim());
    let report = CheckReport {
        key: key.clone(),
        run,
        exit_status: exit.status,
        output: output.text.into(),
        performance_data: output.performance_data,
        command: line.unwrap_or_else(|| CommandLine::Shell(command_name.to_string())),
        check_source: node_below.unwrap_or_else(|| member.name.clone()),
        scheduling_source: member.name.clone(),
        schedule_start: at,
        execution_start: started,
        execution_end: now(),
    };
    member.metrics.checks.inc();
    member.metrics.check_latency.observe(started.seconds_since(at).max(0.0));
    member.report(Report::Check(report));
    key
}
