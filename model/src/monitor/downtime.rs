//! Downtimes: planned work notifies nobody.
//!
//! A fixed downtime is in effect for its whole window. A flexible one waits in its window for a
//! problem or for the downtime that triggers it, and then lasts for its duration.

use std::sync::Arc;

use arcstr::literal;

use super::annotation::{self, annotated};
use super::index::{self, Link, linked};
use super::notification::{self, Cause, Kind, Message};
use super::{Annotation, CheckState, Refusal, reachability, recurring, timer};
use crate::event::Event;
use crate::{Data, Object, ObjectType, Str, Timestamp, Txn, World, inventory};

/// What becomes of the hosts and services that depend on the one in downtime.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Children {
    #[default]
    None,
    /// Each gets a downtime that the parent's triggers.
    Triggered,
    /// Each gets a downtime of its own.
    Independent,
}

impl Children {
    /// Reads `child_options`, which is a number or a name.
    pub fn from_data(value: &Data) -> Option<Self> {
        let text = value.as_number().map(|number| number.to_string());
        match text.as_deref().or(value.as_str().map(Str::as_str))? {
            "0" | "DowntimeNoChildren" => Some(Self::None),
            "1" | "DowntimeTriggeredChildren" => Some(Self::Triggered),
            "2" | "DowntimeNonTriggeredChildren" => Some(Self::Independent),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub author: Str,
    pub comment: Str,
    pub start: Timestamp,
    pub end: Timestamp,
    pub fixed: bool,
    /// In seconds. Only a flexible downtime goes by it.
    pub duration: f64,
    pub triggered_by: Option<Str>,
    pub children: Children,
    /// Whether a host's services get downtimes too, which go when the host's is removed.
    pub all_services: bool,
}

/// A new downtime, and those that came with it.
#[derive(Debug)]
pub struct Scheduled {
    pub downtime: Arc<Object>,
    pub services: Option<Vec<Arc<Object>>>,
    pub children: Option<Vec<Scheduled>>,
}

/// Schedules a downtime for `owner`, and for those of its services and children that `permits`.
pub fn schedule(
    txn: &mut Txn,
    owner: &Object,
    plan: &Plan,
    permits: &dyn Fn(&Arc<Object>) -> bool,
) -> Result<Scheduled, Refusal> {
    if plan.start <= Timestamp::NEVER || plan.end < plan.start {
        return Err(Refusal::EmptyWindow);
    }
    if !plan.fixed && plan.duration <= 0.0 {
        return Err(Refusal::NoDuration);
    }
    if let Some(name) = &plan.triggered_by
        && txn.find(ObjectType::Downtime, name).is_none()
    {
        return Err(Refusal::UnknownTrigger(name.clone()));
    }
    Ok(Maker { marks: &[], permits }.with_children(txn, owner, plan))
}

/// Makes the downtimes of one plan.
pub(super) struct Maker<'a> {
    /// More attributes for each of them.
    pub marks: &'a [(Str, Data)],
    pub permits: &'a dyn Fn(&Arc<Object>) -> bool,
}

impl Maker<'_> {
    pub fn with_children(&self, txn: &mut Txn, owner: &Object, plan: &Plan) -> Scheduled {
        let mut scheduled = self.with_services(txn, owner, plan);
        let triggered_by = match plan.children {
            Children::None => return scheduled,
            Children::Triggered => Some(scheduled.downtime.name().clone()),
            Children::Independent => plan.triggered_by.clone(),
        };
        let plan = Plan { triggered_by, ..plan.clone() };
        let mut children = reachability::descendants(txn, &owner.key);
        children.retain(|child| (self.permits)(child));
        if plan.all_services {
            let hosts = children.iter().map(|child| &child.key).chain([&owner.key]);
            let covered: foldhash::HashSet<_> = hosts.cloned().collect();
            let is_covered = |host: &crate::Parent| covered.contains(&host.host_key());
            children.retain(|child| !child.parent.as_ref().is_some_and(is_covered));
        }
        let made = children.iter().map(|child| self.with_services(txn, child, &plan));
        scheduled.children = Some(made.collect());
        scheduled
    }

    fn with_services(&self, txn: &mut Txn, owner: &Object, plan: &Plan) -> Scheduled {
        let downtime = self.one(txn, owner, plan, None);
        let services = (plan.all_services && owner.kind() == ObjectType::Host).then(|| {
            let services = txn.referrers_of_type(&owner.key, ObjectType::Service);
            let services: Vec<_> = services.filter(|it| (self.permits)(it)).cloned().collect();
            services.iter().map(|it| self.one(txn, it, plan, Some(downtime.name()))).collect()
        });
        Scheduled { downtime, services, children: None }
    }

    fn one(&self, txn: &mut Txn, owner: &Object, plan: &Plan, under: Option<&Str>) -> Arc<Object> {
        let mut attrs = vec![
            (literal!("author"), (&plan.author).into()),
            (literal!("comment"), (&plan.comment).into()),
            (literal!("duration"), plan.duration.into()),
            (literal!("end_time"), plan.end.into()),
            (literal!("fixed"), plan.fixed.into()),
            (literal!("parent"), under.map_or(Data::Null, Data::from)),
            (literal!("start_time"), plan.start.into()),
            (literal!("triggered_by"), plan.triggered_by.as_ref().map_or(Data::Null, Data::from)),
        ];
        attrs.extend_from_slice(self.marks);
        annotation::create(txn, ObjectType::Downtime, owner, attrs)
    }
}

/// Cancels a downtime, and those of its host's services that came with it. Returns how many of
/// those there were.
pub fn remove(txn: &mut Txn, downtime: &Object) -> Result<usize, Refusal> {
    check_removable(downtime)?;
    let under = all(txn, Link::DowntimeUnder, downtime.name());
    under.iter().for_each(|service_downtime| end(txn, service_downtime));
    end(txn, downtime);
    Ok(under.len())
}

/// As [`remove`], for each downtime of a host or service. One that cannot go keeps them all.
pub fn remove_all(txn: &mut Txn, owner: &Object) -> Result<usize, Refusal> {
    let downtimes = all(txn, Link::DowntimeOf, owner.name());
    downtimes.iter().try_for_each(|downtime| check_removable(downtime))?;
    downtimes.iter().map(|downtime| remove(txn, downtime)).sum()
}

fn check_removable(downtime: &Object) -> Result<(), Refusal> {
    match downtime.text("config_owner") {
        Some(owner) => Err(Refusal::Owned { downtime: downtime.name().clone(), owner }),
        None => annotation::check_removable(downtime),
    }
}

pub(super) fn depth(world: &World, owner: &Object) -> u32 {
    let downtimes = linked(world, Link::DowntimeOf, owner.name());
    downtimes.filter(|downtime| triggered(world, downtime).is_some()).count() as u32
}

pub(super) fn all(world: &World, link: Link, name: &Str) -> Vec<Arc<Object>> {
    linked(world, link, name).cloned().collect()
}

pub(super) fn window(downtime: &Object) -> std::ops::Range<Timestamp> {
    let at = |name| Timestamp::from_seconds(downtime.number(name));
    at("start_time")..at("end_time")
}

fn triggered(world: &World, downtime: &Object) -> Option<Timestamp> {
    world.get::<Annotation>(&downtime.key)?.triggered
}

fn ends_at(world: &World, downtime: &Object) -> Timestamp {
    match triggered(world, downtime) {
        Some(at) if !downtime.flag("fixed") => at.plus_seconds(downtime.number("duration")),
        _ => window(downtime).end,
    }
}

fn is_over(txn: &Txn, downtime: &Object) -> bool {
    ends_at(txn, downtime) <= txn.now() || recurring::is_orphan(txn, downtime)
}

pub(super) fn stored(txn: &mut Txn, downtime: &Object, is_new: bool) {
    if is_new {
        Annotation::begin(txn, downtime);
        txn.emit(Event::DowntimeAdded(annotated(txn, downtime)));
    } else if txn.now() < window(downtime).start && triggered(txn, downtime).is_some() {
        txn.put(Annotation { triggered: None, ..Annotation::of(txn, downtime) });
        wake_owner(txn, downtime);
    }
    start_or_wait(txn, downtime);
}

pub(super) fn removed(txn: &mut Txn, downtime: &Object) {
    let mut last = annotated(txn, downtime);
    last.cancelled = txn.now() < ends_at(txn, downtime);
    txn.emit(Event::DowntimeRemoved(last));
    let annotation = txn.delete::<Annotation>(&downtime.key);
    if annotation.is_some_and(|annotation| annotation.triggered.is_some()) {
        announce(txn, downtime, Kind::DowntimeEnd);
        // The owner may be on its way out too, so what was held back waits for the timer.
        wake_owner(txn, downtime);
    }
}

pub(super) fn wake(txn: &mut Txn, downtime: &Object) {
    if is_over(txn, downtime) {
        end(txn, downtime);
    } else {
        start_or_wait(txn, downtime);
    }
}

/// Handles the passed deadlines of one owner's downtimes, and tells whether there were any.
pub(super) fn catch_up(txn: &mut Txn, owner: &Object) -> bool {
    let mut due = all(txn, Link::DowntimeOf, owner.name());
    due.retain(|it| timer::of(txn, &it.key).is_some_and(|at| at <= txn.now()));
    for downtime in &due {
        if is_over(txn, downtime) {
            inventory::remove(txn, &downtime.key);
        } else {
            start_or_wait(txn, downtime);
        }
    }
    !due.is_empty()
}

/// Starts the downtimes that were waiting for `owner` to have a problem.
pub(super) fn trigger_flexible(txn: &mut Txn, owner: &Object) {
    for downtime in all(txn, Link::DowntimeOf, owner.name()) {
        trigger(txn, &downtime);
    }
}

/// Removes a downtime, and sends what it held back.
pub(super) fn end(txn: &mut Txn, downtime: &Object) {
    inventory::remove(txn, &downtime.key);
    if let Some(owner) = index::owner_of(txn, downtime) {
        // A downtime that follows without a gap must be in effect before anyone is paged.
        catch_up(txn, &owner);
        notification::settle(txn, &owner, Cause::Circumstances);
    }
}

fn wake_owner(txn: &mut Txn, downtime: &Object) {
    let Some(owner) = &downtime.parent else { return };
    let key = owner.key();
    if !index::attached(txn, &key, ObjectType::Notification).is_empty() {
        timer::wake_soon(txn, &key);
    }
}

fn start_or_wait(txn: &mut Txn, downtime: &Object) {
    let state = downtime.parent.as_ref().and_then(|owner| txn.get::<CheckState>(&owner.key()));
    let cause = downtime.text("triggered_by").and_then(|name| txn.find(ObjectType::Downtime, name));
    // As in Icinga, never having been checked counts as a problem here.
    if downtime.flag("fixed")
        || state.is_none_or(|state| state.result.is_none() || state.has_problem())
        || cause.is_some_and(|cause| triggered(txn, cause).is_some())
    {
        trigger(txn, downtime);
    }
    let start = window(downtime).start;
    let next = if txn.now() < start { start } else { ends_at(txn, downtime) };
    timer::set(txn, &downtime.key, Some(next));
}

/// Puts a downtime into effect if its window is open, and then those that it triggers.
fn trigger(txn: &mut Txn, first: &Object) {
    let mut waiting = take_effect(txn, first);
    while let Some(next) = waiting.pop() {
        waiting.extend(take_effect(txn, &next));
    }
}

fn take_effect(txn: &mut Txn, downtime: &Object) -> Vec<Arc<Object>> {
    let (annotation, window) = (Annotation::of(txn, downtime), window(downtime));
    if annotation.triggered.is_some() || !window.contains(&txn.now()) {
        return Vec::new();
    }
    let is_fixed = downtime.flag("fixed");
    let at = if is_fixed { window.start.max(annotation.entry_time) } else { txn.now() };
    txn.put(Annotation { triggered: Some(at), ..annotation });
    timer::set(txn, &downtime.key, Some(ends_at(txn, downtime)));
    if is_fixed {
        txn.emit(Event::DowntimeStarted(annotated(txn, downtime)));
    }
    txn.emit(Event::DowntimeTriggered(annotated(txn, downtime)));
    announce(txn, downtime, Kind::DowntimeStart);
    all(txn, Link::DowntimeTriggeredBy, downtime.name())
}

fn announce(txn: &mut Txn, downtime: &Object, kind: Kind) {
    let Some(owner) = index::owner_of(txn, downtime) else { return };
    let text = |name| downtime.text(name).unwrap_or_default();
    let message = Message { kind, author: text("author"), comment: text("comment") };
    notification::announce(txn, &owner, &message);
}
