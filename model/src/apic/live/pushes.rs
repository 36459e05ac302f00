//! What one session's subscriptions report of some changes.

use std::collections::BTreeMap;

use super::changes::{Change, Changes};
use crate::access::Caller;
use crate::apic::access::Rights;
use crate::apic::sessions::{SessionKey, Subscription};
use crate::apic::{Class, Classes, Mo, Node, Query};

/// It moves with every result, as statistics do, so by itself it is no news.
const RESTLESS: &str = "lastCheck";

/// One message.
#[derive(Debug)]
pub struct Push {
    pub ids: Vec<u64>,
    pub is_xml: bool,
    pub node: Node,
}

/// What has happened to an object, as the holder of one result sees it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Created,
    Modified,
    Deleted,
}

/// In the order of the changes. `queries` keeps the subscriptions' parsed queries between calls.
///
/// The session must be good now. Its subscriptions are held against the time of each commit: a
/// socket may be behind, and they may have been refreshed since.
pub fn pushes(
    changes: &Changes,
    session: &SessionKey,
    queries: &mut BTreeMap<u64, Query>,
) -> Vec<Push> {
    let (before, after) = (&*changes.before, &*changes.after);
    let (classes, mut parsed) = (Classes::of(after), std::mem::take(queries));
    let mut watching = Vec::new();
    for subscription in Subscription::of_session(after, session) {
        let watch = &subscription.watch;
        let parse = || Query::parse(classes, watch.target.clone(), &watch.options).ok();
        if let Some(query) = parsed.remove(&subscription.id).or_else(parse) {
            queries.insert(subscription.id, query);
            watching.push((subscription.id, subscription.end, watch.is_xml));
        }
    }
    let caller = Caller::named(after, &session.user);
    // A tenant takes its security domains with it, so its deletion is judged by the earlier rights.
    let (rights, earlier_rights) = (Rights::of(after, &caller), Rights::of(before, &caller));
    let mut pushes = Vec::new();
    for Change { position: (revision, _), at, old, new } in &changes.list {
        let old = old.as_ref().filter(|old| rights.may_read(old) || earlier_rights.may_read(old));
        let (is_gone, new) = (new.is_none(), new.as_ref().filter(|new| rights.may_read(new)));
        let Some(mo) = new.or(old.filter(|_| is_gone)) else { continue };
        let Some(class) = classes.get(&mo.class) else { continue };
        let mut groups: BTreeMap<(Status, bool), Vec<u64>> = BTreeMap::new();
        for &(id, _, is_xml) in watching.iter().filter(|(id, end, _)| id < revision && at < end) {
            let was_in = old.is_some_and(|old| {
                queries[&id].covers(before, old) || queries[&id].covers(after, old)
            });
            let status = match (was_in, new.is_some_and(|new| queries[&id].covers(after, new))) {
                (false, false) => continue,
                (false, true) => Status::Created,
                (true, true) => Status::Modified,
                (true, false) => Status::Deleted,
            };
            groups.entry((status, is_xml)).or_default().push(id);
        }
        for ((status, is_xml), ids) in groups {
            let node = describe(class, old.unwrap_or(mo), mo, status);
            pushes.extend(node.map(|node| Push { ids, is_xml, node }));
        }
    }
    pushes
}

/// An object that enters a result comes whole. Of any other come the properties that changed.
fn describe(class: &Class, old: &Mo, new: &Mo, status: Status) -> Option<Node> {
    let mut node = Node::of(class, new);
    if status != Status::Created {
        let earlier = Node::of(class, old).attributes;
        node.attributes.retain(|attribute| !earlier.contains(attribute));
    }
    let name = match status {
        Status::Modified if node.attributes.iter().all(|(name, _)| name == RESTLESS) => {
            return None;
        }
        Status::Modified => "modified",
        Status::Created => "created",
        Status::Deleted => "deleted",
    };
    Some(node.with("childAction", "").with("dn", new.dn.text()).with("rn", "").with("status", name))
}
