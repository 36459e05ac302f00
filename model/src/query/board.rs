//! Hosts and services as a person looks at them: counted by state, searched, and worst first.

use std::cmp::Reverse;
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use crate::monitor::{CheckState, Checkable, State};
use crate::{Object, ObjectType, Timestamp, World};

/// A state, with hosts, services and what was never checked told apart. The worst comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    Ok,
    Up,
    Pending,
    Warning,
    Unknown,
    Critical,
    Down,
}

impl Condition {
    pub const ALL: [Self; 7] = [
        Self::Ok,
        Self::Up,
        Self::Pending,
        Self::Warning,
        Self::Unknown,
        Self::Critical,
        Self::Down,
    ];

    pub fn of(state: &CheckState) -> Self {
        let Some(result) = &state.result else { return Self::Pending };
        match (state.key.kind, result.state) {
            (ObjectType::Host, _) if state.has_problem() => Self::Down,
            (ObjectType::Host, _) => Self::Up,
            (_, State::Ok) => Self::Ok,
            (_, State::Warning) => Self::Warning,
            (_, State::Critical) => Self::Critical,
            (_, State::Unknown) => Self::Unknown,
        }
    }

    pub fn name(self) -> &'static str {
        ["ok", "up", "pending", "warning", "unknown", "critical", "down"][self as usize]
    }

    pub fn is_problem(self) -> bool {
        self > Self::Pending
    }

    pub fn applies_to(self, kind: ObjectType) -> bool {
        self == Self::Pending || matches!(self, Self::Up | Self::Down) == (kind == ObjectType::Host)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// Unhandled problems first, then by condition, then the latest change first.
    #[default]
    Severity,
    Name,
    /// The latest change of state first.
    Changed,
}

/// What to show of the objects that a caller may see.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// Each word must occur in a name, the address or the output. Case does not count in ASCII.
    pub search: String,
    /// Empty for all.
    pub conditions: Vec<Condition>,
    /// Only the problems that are handled, or only those that are not.
    pub handled: Option<bool>,
    pub order: Order,
    pub offset: usize,
    pub limit: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub total: usize,
    pub unhandled: usize,
}

#[derive(Default)]
pub struct Board {
    /// For services and then hosts.
    counts: [[Count; Condition::ALL.len()]; 2],
    /// How many rows all pages have.
    pub total: usize,
    pub rows: Vec<Arc<Object>>,
}

/// The lowest is shown first, and the place in `objects` settles ties.
type Rank = (Reverse<(bool, Condition, Timestamp)>, usize);

impl Board {
    /// `objects` are hosts and services. It is quickest if they are in the order of their keys.
    pub fn new(world: &World, objects: &[Arc<Object>], view: &View) -> Self {
        let mut board = Self::default();
        let search = view.search.to_ascii_lowercase();
        let words: Vec<&str> = search.split_whitespace().collect();
        let (mut ranks, mut text) = (Vec::<Rank>::new(), String::new());
        for (place, checkable) in with_states(world, objects).enumerate() {
            if !words.is_empty() {
                write_searched_text(&checkable, &mut text);
                if !words.iter().all(|word| text.contains(word)) {
                    continue;
                }
            }
            let condition = Condition::of(&checkable.state);
            let handled = condition.is_problem().then(|| checkable.is_handled());
            let is_host = checkable.object.kind() == ObjectType::Host;
            let count = &mut board.counts[usize::from(is_host)][condition as usize];
            count.total += 1;
            count.unhandled += usize::from(handled == Some(false));
            if (view.conditions.is_empty() || view.conditions.contains(&condition))
                && (view.handled.is_none() || view.handled == handled)
            {
                let changed = checkable.state.last_state_change;
                let weight = match view.order {
                    Order::Severity if condition.is_problem() => {
                        (handled == Some(false), condition, changed)
                    }
                    Order::Severity => (false, condition, Timestamp::NEVER),
                    Order::Changed => (false, Condition::Ok, changed),
                    Order::Name => (false, Condition::Ok, Timestamp::NEVER),
                };
                ranks.push((Reverse(weight), place));
            }
        }
        board.total = ranks.len();
        let page = page(&mut ranks, view.offset, view.limit);
        board.rows = page.iter().map(|(_, place)| Arc::clone(&objects[*place])).collect();
        board
    }

    /// Of all that the search found, whatever the view's conditions.
    pub fn count(&self, kind: ObjectType, condition: Condition) -> Count {
        self.counts[usize::from(kind == ObjectType::Host)][condition as usize]
    }
}

/// Walks the states beside the objects, as a look-up for each costs several times as much.
fn with_states<'a>(
    world: &'a World,
    objects: &'a [Arc<Object>],
) -> impl Iterator<Item = Checkable<'a>> {
    let start = objects.first().map_or(Unbounded, |first| Included(first.key.clone()));
    let mut rest = world.table::<CheckState>().range((start, Unbounded)).peekable();
    objects.iter().map(move |object| {
        while rest.next_if(|state| state.key < object.key).is_some() {}
        match rest.next_if(|state| state.key == object.key) {
            Some(state) => Checkable::with_state(world, object, state),
            None => Checkable::new(world, object),
        }
    })
}

fn write_searched_text(checkable: &Checkable, text: &mut String) {
    let Checkable { object, state, .. } = checkable;
    let configured = ["display_name", "address"].map(|name| object.attrs.get(name)?.as_str());
    let output = state.result.as_ref().map(|result| &result.output);
    text.clear();
    for part in [Some(object.name()), output].into_iter().chain(configured).flatten() {
        text.push_str(part);
        text.push(' ');
    }
    text.make_ascii_lowercase();
}

/// Sorts only the stretch that is asked for.
fn page(ranks: &mut [Rank], offset: usize, limit: usize) -> &[Rank] {
    let end = offset.saturating_add(limit).min(ranks.len());
    if offset >= end {
        return &[];
    }
    ranks.select_nth_unstable(end - 1);
    ranks[..end].select_nth_unstable(offset);
    ranks[offset..end].sort_unstable();
    &ranks[offset..end]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ObjectType::{Host, Service};
    use crate::compile::testing::{Site, key};
    use crate::monitor::{self, Acknowledge, CheckResult, Submission};

    /// `b` is down, `c!y` is acknowledged, and `c` and `b!y` were never checked.
    fn site() -> Site {
        let mut site = Site::with(
            r#"for (name in [ "a", "b", "c" ]) { object Host name { import "plain" } }
               apply Service for (name in [ "x", "y" ]) { import "plain" }"#,
        );
        let statuses =
            [("a", 0), ("b", 2), ("a!x", 1), ("a!y", 0), ("b!x", 2), ("c!x", 3), ("c!y", 2)];
        let report = |txn: &mut crate::Txn| {
            for (name, status) in statuses {
                let (state, output) = (State::from_exit_status(status), format!("Exit{status}"));
                let result = CheckResult { state, output: output.into(), ..Default::default() };
                let key = key(if name.contains('!') { Service } else { Host }, name);
                monitor::process_result(txn, &key, Submission { result, run: None });
            }
            let request = Acknowledge {
                author: "ann".into(),
                comment: "On it".into(),
                expiry: None,
                sticky: false,
                notify: false,
                persistent: false,
            };
            let service = Arc::clone(txn.object(&key(Service, "c!y")).unwrap());
            monitor::acknowledge(txn, &service, &request)
        };
        site.write(report).unwrap();
        site
    }

    fn board(site: &Site, view: &View) -> Board {
        let objects = site.world.objects(Host).chain(site.world.objects(Service));
        Board::new(&site.world, &objects.cloned().collect::<Vec<_>>(), view)
    }

    fn names(site: &Site, view: View) -> String {
        let rows = board(site, &view).rows;
        rows.iter().map(|row| row.name().as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn what_needs_attention_comes_first_and_pages_cover_all_once() {
        let (site, all) = (site(), View { limit: 100, ..View::default() });
        let order = names(&site, all.clone());
        assert!(order.starts_with("b c!x a!x ") && order.ends_with(" c b!y a a!y"), "{order}");
        for limit in 1..=10 {
            let page = |offset| names(&site, View { offset, limit, ..View::default() });
            assert_eq!((0..9).step_by(limit).map(page).collect::<Vec<_>>().join(" "), order);
        }
        assert_eq!(names(&site, View { offset: usize::MAX, ..all.clone() }), "");
        assert_eq!(names(&site, View { order: Order::Name, limit: 4, ..all }), "a b c a!x");
    }

    #[test]
    fn counts_follow_the_search_and_not_the_choice_of_states() {
        let (site, all) = (site(), View { limit: 100, order: Order::Name, ..View::default() });
        assert_eq!(names(&site, View { handled: Some(false), ..all.clone() }), "b a!x c!x");
        assert_eq!(names(&site, View { handled: Some(true), ..all.clone() }), "b!x c!y");
        assert_eq!(names(&site, View { search: "EXIT2 !".into(), ..all.clone() }), "b!x c!y");

        let view = View { search: "c!".into(), conditions: vec![Condition::Unknown], ..all };
        let board = board(&site, &view);
        assert_eq!(board.total, 1);
        assert_eq!(board.count(Service, Condition::Critical), Count { total: 1, unhandled: 0 });
        assert_eq!(board.count(Service, Condition::Unknown), Count { total: 1, unhandled: 1 });
        assert_eq!(board.count(Host, Condition::Down), Count::default());
    }
}
