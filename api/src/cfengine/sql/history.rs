//! The tables that are read from the history on disk.

use std::ops::ControlFlow;

use foldhash::HashMap;
use quorate_model::history::{Entry, Fate};
use quorate_model::{ObjectKey, Timestamp};
use quorate_storage::{Direction, HistoryPosition};

use super::rows::{Cell, Rows};
use super::tables::{begin, state_type};
use super::{QueryError, Source};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// A value counts as one cell more for each so many bytes, since its text is not shared.
const CELL_BYTES: usize = size_of::<Cell>();

pub(super) fn states(source: &Source, rows: &mut Rows) -> Result<(), QueryError> {
    fill(source, rows, |entry, at| {
        let Entry::StateChange { key, previous, status, output } = entry else { return None };
        Some([
            service(key),
            status.state.name(key.kind).into(),
            previous.map(|state| state.name(key.kind)).into(),
            state_type(status.hard),
            output.into(),
            at.into(),
        ])
    })
}

pub(super) fn notifications(source: &Source, rows: &mut Rows) -> Result<(), QueryError> {
    fill(source, rows, |entry, at| {
        let Entry::Delivery(delivered) = entry else { return None };
        let outcome = match delivered.fate {
            Fate::Sent { .. } => "sent",
            Fate::Failed { .. } => "failed",
            Fate::Abandoned { .. } => "abandoned",
        };
        Some([
            service(&delivered.key),
            delivered.page.as_ref()?.message.kind.name().into(),
            delivered.state.name(delivered.key.kind).into(),
            (&delivered.user).into(),
            (&delivered.command).into(),
            outcome.into(),
            at.into(),
        ])
    })
}

fn service(key: &ObjectKey) -> Cell {
    key.name.split_once('!').map(|(_, service)| service).into()
}

/// Takes the entries about the source's hosts, up to its World's revision.
fn fill<const N: usize>(
    source: &Source,
    rows: &mut Rows,
    row_of: fn(&Entry, Timestamp) -> Option<[Cell; N]>,
) -> Result<(), QueryError> {
    let objects =
        source.hosts.iter().enumerate().filter_map(|(place, host)| Some((place, host.object()?)));
    let known: HashMap<&str, _> = objects
        .map(|(place, object)| (object.name().as_str(), (place, object.incarnation)))
        .collect();
    let mut found: Vec<Vec<[Cell; N]>> = vec![Vec::new(); source.hosts.len()];
    let mut cells = 0;
    let mut take = |position: HistoryPosition, record: &[u8]| {
        let entry = Entry::decode(record).map_err(|cause| QueryError::Broken(cause.to_string()))?;
        let host = entry.key().and_then(|key| known.get(key.name.split('!').next()?));
        // What an earlier host of this name did may be hidden from the user.
        if let Some(&(place, incarnation)) = host
            && (incarnation..=source.run.world.revision()).contains(&position.revision)
            && let Some(row) = row_of(&entry, position.at)
        {
            found[place].push(row);
            cells += N + record.len() / CELL_BYTES;
        }
        source.check(cells)
    };
    let days = source.run.query.history_days;
    let from = days.map(|days| source.now.plus_seconds(-f64::from(days) * SECONDS_PER_DAY));
    let from = HistoryPosition::start_of(from.unwrap_or_default().max(Timestamp::NEVER));
    let mut outcome = Ok(());
    let scan =
        source.run.store.state.history(from.., Direction::OldestFirst, |position, record| {
            outcome = take(position, record);
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    scan.map_err(|cause| QueryError::Broken(cause.to_string())).and(outcome)?;
    for (host, found) in source.hosts.iter().zip(found) {
        begin(rows, host);
        found.into_iter().for_each(|row| rows.push(row));
    }
    Ok(())
}
