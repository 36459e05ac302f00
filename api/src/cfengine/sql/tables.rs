//! The tables, and where their rows come from.

use std::collections::{BTreeSet, HashSet};

use quorate_model::cfengine::{Host, Outcome, Sight};
use quorate_model::monitor::Checkable;
use quorate_model::{ObjectType, Str};

use super::rows::{Cell, Rows, Shape};
use super::{QueryError, Source, history};

/// Plugin output is cut to this, so that a row stays below SQLite's limit.
const MAX_OUTPUT_BYTES: usize = 64 << 10;

pub(super) struct Table {
    pub shape: Shape,
    filler: Filler,
}

enum Filler {
    /// Adds the rows of one host.
    EachHost(fn(&Source, &Host, &mut Rows)),
    Whole(fn(&Source, &mut Rows) -> Result<(), QueryError>),
    /// CFEngine Community keeps no such data. The table is there for the queries that join it.
    Empty,
}

const fn table(name: &'static str, of_host: usize, filler: Filler, columns: &'static str) -> Table {
    Table { shape: Shape { name, columns, of_host }, filler }
}

pub(super) static TABLES: [Table; 16] = [
    table(
        "Hosts",
        1,
        Filler::EachHost(hosts),
        "HostKey TEXT, HostName TEXT, IPAddress TEXT, ReportTimeStamp INTEGER,
         FirstReportTimeStamp INTEGER",
    ),
    table(
        "Contexts",
        1,
        Filler::EachHost(contexts),
        "HostKey TEXT, ContextName TEXT, DefineTimeStamp INTEGER",
    ),
    table(
        "Variables",
        1,
        Filler::EachHost(variables),
        "HostKey TEXT, NameSpace TEXT, Bundle TEXT, VariableName TEXT, VariableValue TEXT,
         VariableType TEXT",
    ),
    table(
        "Software",
        1,
        Filler::EachHost(software),
        "HostKey TEXT, SoftwareName TEXT, SoftwareVersion TEXT, SoftwareArchitecture TEXT",
    ),
    table(
        "FileChanges",
        1,
        Filler::EachHost(file_changes),
        "HostKey TEXT, PromiseHandle TEXT, FileName TEXT, ChangeTimeStamp INTEGER, ChangeType TEXT,
         LineNumber INTEGER, ChangeDetails TEXT",
    ),
    table(
        "PromiseStatusLast",
        1,
        Filler::EachHost(promise_statuses),
        "HostKey TEXT, PromiseHandle TEXT, PromiseStatus TEXT, CheckTimeStamp INTEGER",
    ),
    table(
        "PromiseDefinitions",
        0,
        Filler::Whole(promise_definitions),
        "NameSpace TEXT, PromiseHandle TEXT, Promiser TEXT, Bundle TEXT, Promisee TEXT",
    ),
    table(
        "PromiseLogs",
        1,
        Filler::EachHost(promise_logs),
        "HostKey TEXT, PromiseHandle TEXT, PromiseStatus TEXT, PromiseLogReport TEXT,
         TimeStamp INTEGER",
    ),
    table(
        "BundleStatus",
        1,
        Filler::EachHost(bundle_statuses),
        "HostKey TEXT, Bundle TEXT, PercentageCompliance REAL, CheckTimeStamp INTEGER",
    ),
    table(
        "PolicyStatus",
        1,
        Filler::EachHost(policy_statuses),
        "HostKey TEXT, PolicyName TEXT, TotalKept REAL, TotalRepaired REAL, TotalNotKept REAL,
         CheckTimeStamp INTEGER",
    ),
    table(
        "Benchmarks",
        1,
        Filler::EachHost(benchmarks),
        "HostKey TEXT, EventName TEXT, TimeTaken REAL, CheckTimeStamp INTEGER",
    ),
    table(
        "SoftwareUpdates",
        1,
        Filler::Empty,
        "HostKey TEXT, PatchReportType TEXT, PatchName TEXT, PatchVersion TEXT,
         PatchArchitecture TEXT",
    ),
    table(
        "LastSeenHosts",
        1,
        Filler::Empty,
        "HostKey TEXT, LastSeenDirection TEXT, RemoteHostKey TEXT, LastSeenAt INTEGER,
         LastSeenInterval REAL",
    ),
    table(
        "Services",
        2,
        Filler::EachHost(services),
        "HostKey TEXT, HostName TEXT, ServiceName TEXT, State TEXT, StateType TEXT, Output TEXT,
         CheckTimeStamp INTEGER, ChangeTimeStamp INTEGER, Acknowledged INTEGER,
         InDowntime INTEGER, Suppressed INTEGER",
    ),
    table(
        "StateHistory",
        2,
        Filler::Whole(history::states),
        "HostKey TEXT, HostName TEXT, ServiceName TEXT, State TEXT, PreviousState TEXT,
         StateType TEXT, Output TEXT, TimeStamp INTEGER",
    ),
    table(
        "Notifications",
        2,
        Filler::Whole(history::notifications),
        "HostKey TEXT, HostName TEXT, ServiceName TEXT, NotificationType TEXT, State TEXT,
         UserName TEXT, Command TEXT, Outcome TEXT, TimeStamp INTEGER",
    ),
];

impl Table {
    pub fn fill(&self, source: &Source, rows: &mut Rows) -> Result<(), QueryError> {
        match self.filler {
            Filler::EachHost(add) => source.hosts.iter().try_for_each(|host| {
                begin(rows, host);
                add(source, host, rows);
                source.check(rows.cells.len())
            }),
            Filler::Whole(fill) => fill(source, rows),
            Filler::Empty => Ok(()),
        }
    }
}

pub(super) fn begin(rows: &mut Rows, host: &Host) {
    let name = (rows.shape.of_host > 1).then(|| host.hostname().into());
    rows.begin([Cell::from(&host.key)].into_iter().chain(name).collect());
}

pub(super) fn state_type(is_hard: bool) -> Cell {
    if is_hard { arcstr::literal!("HARD") } else { arcstr::literal!("SOFT") }.into()
}

fn hosts(_: &Source, host: &Host, rows: &mut Rows) {
    let (last, first) = (host.last_report(), host.first_report());
    rows.push([host.hostname().into(), host.ip().into(), last.into(), first.into()]);
}

fn contexts(_: &Source, host: &Host, rows: &mut Rows) {
    let at = Cell::from(host.last_report());
    host.contexts().into_iter().for_each(|name| rows.push([name.into(), at.clone()]));
}

fn variables(source: &Source, host: &Host, rows: &mut Rows) {
    for it in host.variables().into_iter().filter(|it| source.run.sight.sees_bundle(&it.bundle)) {
        rows.push([it.namespace, it.bundle, it.name, it.value, it.kind].map(Cell::from));
    }
}

fn software(_: &Source, host: &Host, rows: &mut Rows) {
    for it in host.facts().software {
        rows.push([&it.name, &it.version, &it.architecture].map(Cell::from));
    }
}

fn file_changes(source: &Source, host: &Host, rows: &mut Rows) {
    for it in host.facts().file_changes.iter().filter(|it| source.run.sight.sees_bundle(&it.bundle))
    {
        let [handle, file, kind, details] =
            [&it.handle, &it.file, &it.kind, &it.details].map(Cell::from);
        rows.push([handle, file, it.at.into(), kind, Cell::Null, details]);
    }
}

fn visible<'a>(sight: &'a Sight, outcomes: &'a [Outcome]) -> impl Iterator<Item = &'a Outcome> {
    outcomes.iter().filter(|outcome| sight.sees_bundle(&outcome.bundle))
}

fn promise_statuses(source: &Source, host: &Host, rows: &mut Rows) {
    for it in visible(&source.run.sight, host.facts().outcomes) {
        rows.push([(&it.handle).into(), it.status.name().into(), it.at.into()]);
    }
}

fn promise_logs(source: &Source, host: &Host, rows: &mut Rows) {
    for it in visible(&source.run.sight, host.facts().promise_log) {
        rows.push([
            (&it.handle).into(),
            it.status.name().into(),
            (&it.report).into(),
            it.at.into(),
        ]);
    }
}

fn promise_definitions(source: &Source, rows: &mut Rows) -> Result<(), QueryError> {
    let (mut distinct, mut seen) = (BTreeSet::<[Option<&Str>; 5]>::new(), HashSet::new());
    let policies = source.hosts.iter().map(|host| host.facts().promises);
    // Hosts with the same policy share it in memory.
    for policy in policies.filter(|policy| !policy.is_empty() && seen.insert(policy.as_ptr())) {
        for it in policy.iter().filter(|it| source.run.sight.sees_bundle(&it.bundle)) {
            let [space, handle, promiser, bundle] =
                [&it.namespace, &it.handle, &it.promiser, &it.bundle].map(Some);
            let promisees = (0..it.promisees.len().max(1)).map(|place| it.promisees.get(place));
            distinct.extend(promisees.map(|promisee| [space, handle, promiser, bundle, promisee]));
        }
        source.check(distinct.len() * rows.width)?;
    }
    rows.begin(Vec::new());
    distinct.into_iter().for_each(|row| rows.push(row.map(Cell::from)));
    Ok(())
}

fn bundle_statuses(source: &Source, host: &Host, rows: &mut Rows) {
    for it in host.facts().bundles.iter().filter(|it| source.run.sight.sees_bundle(&it.bundle)) {
        rows.push([(&it.bundle).into(), it.compliance.into(), it.at.into()]);
    }
}

fn policy_statuses(_: &Source, host: &Host, rows: &mut Rows) {
    for run in host.facts().runs {
        let [kept, repaired, not_kept] = [run.kept, run.repaired, run.not_kept].map(Cell::from);
        rows.push([(&run.policy).into(), kept, repaired, not_kept, run.ended.into()]);
    }
}

fn benchmarks(_: &Source, host: &Host, rows: &mut Rows) {
    for run in host.facts().runs {
        let name = arcstr::literal!("cf-agent");
        rows.push([name.into(), run.ended.seconds_since(run.started).into(), run.ended.into()]);
    }
}

/// The host's own check is the row without a service's name.
fn services(source: &Source, host: &Host, rows: &mut Rows) {
    let Some(monitored) = host.monitored() else { return };
    let own = [(ObjectType::Host, monitored.check())].into_iter();
    let others = monitored.services().into_iter().map(|check| (ObjectType::Service, check));
    for (kind, check) in own.chain(others) {
        let full = check.object.map(|object| Checkable::new(&source.run.world, object));
        let output = match check.output.floor_char_boundary(MAX_OUTPUT_BYTES) {
            end if end < check.output.len() => check.output[..end].into(),
            _ => check.output.clone(),
        };
        rows.push([
            (kind == ObjectType::Service).then_some(&check.name).into(),
            check.state.map_or("PENDING", |state| state.name(kind)).into(),
            state_type(full.as_ref().is_none_or(|it| it.state.status().hard)),
            output.into(),
            check.last_check.into(),
            check.last_change.into(),
            full.as_ref().is_some_and(|it| it.state.acknowledgement.is_some()).into(),
            full.as_ref().is_some_and(|it| it.downtime_depth() > 0).into(),
            check.is_suppressed(source.now).into(),
        ]);
    }
}
