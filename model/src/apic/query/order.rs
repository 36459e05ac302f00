//! `order-by`: finds one page of a sorted result, without sorting the other pages.

use std::cmp::Ordering;
use std::ops::Range;

use super::field::Field;
use super::options::bad_option;
use super::{Hit, RECORD};
use crate::apic::classes::Rank;
use crate::apic::{Classes, Error};

const MAX_KEYS: usize = 8;
/// Fewer hits than this are not worth thinning out.
const FEW_HITS: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct SortKey {
    field: Field,
    is_descending: bool,
}

impl SortKey {
    pub fn parse(classes: &Classes, keys: &[&str]) -> Result<Vec<Self>, Error> {
        if keys.len() > MAX_KEYS {
            return Err(Error::invalid(format!("order-by may have {MAX_KEYS} properties")));
        }
        let key = |text: &&str| {
            let (field, direction) = text.split_once('|').unwrap_or((*text, "asc"));
            let is_descending = match direction.trim() {
                "asc" => false,
                "desc" => true,
                _ => return Err(bad_option("order-by", text)),
            };
            Ok(Self { field: Field::parse(classes, field.trim())?, is_descending })
        };
        keys.iter().map(key).collect()
    }

    /// The order of log records under `time-range`.
    pub fn newest_first() -> Vec<Self> {
        let keys = [format!("{RECORD}.created|desc"), format!("{RECORD}.id|desc")];
        Self::parse(Classes::built_in(), &[&keys[0], &keys[1]]).unwrap_or_default()
    }

    /// Objects that lack the property come last.
    fn compare(&self, own: Option<Rank<'_>>, other: Option<Rank<'_>>) -> Ordering {
        match (own, other) {
            (Some(own), Some(other)) if self.is_descending => other.compare(own),
            (Some(own), Some(other)) => own.compare(other),
            _ => own.is_none().cmp(&other.is_none()),
        }
    }
}

/// The hits that `keys` put at the places `wanted`. Equal ones keep their order, so pages join up.
pub(super) fn window<'h, 'a>(
    hits: Vec<&'h Hit<'a>>,
    keys: &[SortKey],
    wanted: Range<usize>,
) -> Vec<&'h Hit<'a>> {
    if keys.is_empty() || wanted.is_empty() {
        return hits[wanted].to_vec();
    }
    let hits = contenders(hits, &keys[0], wanted.end);
    let mut ranks = Vec::with_capacity(hits.len() * keys.len());
    for hit in &hits {
        ranks.extend(keys.iter().map(|key| key.field.rank(hit.class, &hit.mo)));
    }
    let compare = |own: &usize, other: &usize| {
        let pairs = ranks[own * keys.len()..].iter().zip(&ranks[other * keys.len()..]);
        let mut orders =
            keys.iter().zip(pairs).map(|(key, (own, other))| key.compare(*own, *other));
        orders.find(|order| order.is_ne()).unwrap_or_else(|| own.cmp(other))
    };
    let mut places: Vec<usize> = (0..hits.len()).collect();
    places.select_nth_unstable_by(wanted.end - 1, compare);
    places[..wanted.end].select_nth_unstable_by(wanted.start, compare);
    let page = &mut places[wanted];
    page.sort_unstable_by(compare);
    page.iter().map(|place| hits[*place]).collect()
}

/// Drops, in one pass, most of the hits that `key` alone keeps out of the first `count` places.
fn contenders<'h, 'a>(hits: Vec<&'h Hit<'a>>, key: &SortKey, count: usize) -> Vec<&'h Hit<'a>> {
    let (mut kept, mut bar, mut room) = (Vec::new(), None, FEW_HITS.max(2 * count));
    for hit in hits {
        let rank = key.field.rank(hit.class, &hit.mo);
        if bar.is_some_and(|bar| key.compare(rank, bar).is_gt()) {
            continue;
        }
        kept.push((rank, hit));
        if kept.len() == room {
            let mut ranks: Vec<_> = kept.iter().map(|(rank, _)| *rank).collect();
            let last = *ranks.select_nth_unstable_by(count - 1, |a, b| key.compare(*a, *b)).1;
            kept.retain(|(rank, _)| key.compare(*rank, last).is_le());
            (bar, room) = (Some(last), room.max(2 * kept.len()));
        }
    }
    kept.into_iter().map(|(_, hit)| hit).collect()
}
