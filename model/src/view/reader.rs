//! Finds each attribute of one object where it is kept.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::View;
use crate::exec::schedule;
use crate::monitor::{self, Checkable};
use crate::schema::{self, Field};
use crate::{Data, Dict, List, Object, ObjectType, Timestamp, period, zones};

/// How far ahead a time period's `segments` reach.
const SEGMENTS_AHEAD_SECONDS: f64 = 86_400.0;

/// Reads the attributes of one object, and looks its state up at most once.
pub struct Reader<'a> {
    view: View<'a>,
    object: &'a Object,
    checkable: OnceCell<Checkable<'a>>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(view: View<'a>, object: &'a Object) -> Self {
        Self { view, object, checkable: OnceCell::new() }
    }

    /// `field` must belong to the object's type.
    pub fn read(&self, field: &Field) -> Data {
        self.borrow(field).into_owned()
    }

    /// Lends what is stored: the counters of values that many objects share stay untouched.
    pub(super) fn borrow<'f>(&self, field: &'f Field) -> Cow<'f, Data>
    where
        'a: 'f,
    {
        let (world, object) = (self.view.world, self.object);
        let worked_out = if !field.is_config() {
            self.run_time(field.name)
        } else if let Some(stored) = object.attrs.get(field.name) {
            return Cow::Borrowed(stored);
        } else if matches!(object.kind(), ObjectType::Comment | ObjectType::Downtime) {
            // Their `entry_time` defaults to the moment at which they were stored.
            monitor::attribute(world, object, field.name)
        } else {
            None
        };
        worked_out.map_or_else(|| field.lend_default(object), Cow::Owned)
    }

    /// `None` leaves an attribute at the default that the schema gives it.
    fn run_time(&self, name: &str) -> Option<Data> {
        let (View { world, now }, object) = (self.view, self.object);
        match (object.kind(), name) {
            (_, "version") => object.modification.as_ref().map(|change| change.at.into()),
            (_, "original_attributes") => object.original_attributes().map(Data::Dict),
            (ObjectType::Host | ObjectType::Service, "next_check") => {
                Some(schedule::expected_check(world, object, now).into())
            }
            (ObjectType::Host | ObjectType::Service, _) => {
                self.checkable.get_or_init(|| Checkable::new(world, object)).attribute(name)
            }
            (ObjectType::TimePeriod, _) => self.of_time_period(name),
            (ObjectType::Zone, "all_parents") => {
                let names = schema::zone_ancestors(world, object).map(|zone| zone.name());
                Some(names.collect::<List>().into())
            }
            (ObjectType::Endpoint, _) => zones::endpoint_attribute(world, object.name(), name, now),
            (ObjectType::ApiListener, "identity") => super::node_name(world).map(Data::String),
            _ => monitor::attribute(world, object, name),
        }
    }

    fn of_time_period(&self, attribute: &str) -> Option<Data> {
        let (View { world, now }, name) = (self.view, self.object.name());
        let until = now.plus_seconds(SEGMENTS_AHEAD_SECONDS);
        let span = |begin: Timestamp, end: Timestamp| {
            Dict::from_iter([("begin", begin.into()), ("end", end.into())])
        };
        Some(match attribute {
            "is_inside" => period::is_inside(world, name, now).into(),
            "valid_begin" => now.into(),
            "valid_end" => until.into(),
            "segments" => {
                let segments = period::segments(world, name, now, until).into_iter();
                segments.map(|segment| span(segment.begin, segment.end)).collect::<List>().into()
            }
            _ => return None,
        })
    }
}
