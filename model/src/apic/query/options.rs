//! Reads the options of a query from its URL.

use std::ops::Range;

use super::filter::{Filter, Matching};
use super::order::SortKey;
use super::{Narrowing, Query, RECORD, Target};
use crate::apic::error::quoted;
use crate::apic::{Class, Classes, Error, parse_time};
use crate::{Str, Timestamp};

const MAX_LISTED_CLASSES: usize = 128;
const DAY_SECONDS: f64 = 86_400.0;

const KNOWN: [&str; 15] = [
    "challenge",
    "order-by",
    "page",
    "page-size",
    "query-target",
    "query-target-filter",
    "refresh-timeout",
    "rsp-prop-include",
    "rsp-subtree",
    "rsp-subtree-class",
    "rsp-subtree-filter",
    "rsp-subtree-include",
    "subscription",
    "target-subtree-class",
    "time-range",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reach {
    Itself,
    Children,
    Subtree,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Props {
    All,
    Naming,
    Config,
}

/// `rsp-subtree-include`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Include {
    pub categories: Vec<Category>,
    pub is_count: bool,
    pub is_unscoped: bool,
    pub is_required: bool,
    /// The categories cover all that is below an object, too.
    pub is_deep: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Category {
    /// The children that extend this class.
    Attached(&'static str),
    /// The log records of this class.
    Logged(&'static str),
    Relations,
    /// A write is complete when it is answered, so there never is one.
    Tasks,
}

impl Category {
    pub fn takes(self, class: &Class) -> bool {
        match self {
            Self::Attached(base) | Self::Logged(base) => class.is_a(base),
            Self::Relations => class.relation.is_some(),
            Self::Tasks => false,
        }
    }
}

/// `time-range`.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Span {
    LastDays(u8),
    Between(Range<Timestamp>),
}

impl Span {
    pub fn at(&self, now: Timestamp) -> Range<Timestamp> {
        match self {
            Self::LastDays(days) => {
                now.plus_seconds(-f64::from(*days) * DAY_SECONDS)..Timestamp(i64::MAX)
            }
            Self::Between(range) => range.clone(),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let named = [("24h", 1), ("1week", 7), ("1month", 30), ("3month", 90)];
        if let Some((_, days)) = named.into_iter().find(|(name, _)| *name == text) {
            return Some(Self::LastDays(days));
        }
        let (first, last) = text.split_once('|')?;
        // The last day, or second, is part of the range.
        let grain = if last.contains('T') { 1.0 } else { DAY_SECONDS };
        let range = parse_time(first)?..parse_time(last)?.plus_seconds(grain);
        (!range.is_empty()).then_some(Self::Between(range))
    }
}

/// Of an option that is repeated, the last counts. An empty one is absent.
struct Options<'a>(&'a [(String, String)]);

impl Options<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().rfind(|(own, _)| own == name)?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    fn read<T>(&self, name: &str, parse: fn(&str) -> Option<T>) -> Result<Option<T>, Error> {
        self.get(name).map(|value| parse(value).ok_or_else(|| bad_option(name, value))).transpose()
    }

    fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.get(name).unwrap_or_default().split(',').map(str::trim).filter(|it| !it.is_empty())
    }

    fn classes(&self, classes: &Classes, name: &str) -> Result<Vec<Str>, Error> {
        if self.list(name).count() > MAX_LISTED_CLASSES {
            return Err(Error::invalid(format!("{name} may list {MAX_LISTED_CLASSES} classes")));
        }
        self.list(name).map(|name| Ok(named_class(classes, name)?.name.clone())).collect()
    }

    fn include(&self) -> Result<Include, Error> {
        let mut include = Include::default();
        for word in self.list("rsp-subtree-include") {
            match word {
                "count" => include.is_count = true,
                "no-scoped" => include.is_unscoped = true,
                "required" => include.is_required = true,
                "subtree" => include.is_deep = true,
                _ => {
                    let category = category(word);
                    let category =
                        category.ok_or_else(|| bad_option("rsp-subtree-include", word))?;
                    include.categories.retain(|other| *other != category);
                    include.categories.push(category);
                }
            }
        }
        Ok(include)
    }
}

fn category(word: &str) -> Option<Category> {
    Some(match word {
        "audit-logs" => Category::Logged("aaaModLR"),
        "event-logs" => Category::Logged("eventRecord"),
        "fault-records" => Category::Logged("faultRecord"),
        "health-records" => Category::Logged("healthRecord"),
        "faults" => Category::Attached("faultInfo"),
        "health" => Category::Attached("healthInst"),
        "stats" => Category::Attached("statsItem"),
        "relations" => Category::Relations,
        "tasks" => Category::Tasks,
        _ => return None,
    })
}

impl Query {
    /// The options of subscriptions and sessions are accepted, and are not the query's concern.
    pub fn parse(
        classes: &Classes,
        mut target: Target,
        options: &[(String, String)],
    ) -> Result<Self, Error> {
        // Browsers' scripts add `_` or `_dc` to get past caches.
        let is_known = |name: &str| KNOWN.contains(&name) || name.starts_with('_');
        if let Some((name, _)) = options.iter().find(|(name, _)| !is_known(name)) {
            return Err(Error::invalid(format!("Unknown query option '{}'", quoted(name))));
        }
        if let Target::Class { class, .. } = &mut target {
            let text = || format!("Request failed, unresolved class for {}", quoted(class));
            *class = classes.find(class).ok_or_else(|| Error::invalid(text()))?.name.clone();
        }
        let options = Options(options);
        let filter = |name, matching| {
            options.get(name).map(|text| Filter::parse(classes, text, matching)).transpose()
        };
        let selection = Narrowing {
            reach: options.read("query-target", target_reach)?.unwrap_or(Reach::Itself),
            classes: options.classes(classes, "target-subtree-class")?,
            filter: filter("query-target-filter", Matching::Class)?,
        };
        let subtree = Narrowing {
            reach: options.read("rsp-subtree", subtree_reach)?.unwrap_or(Reach::Itself),
            classes: options.classes(classes, "rsp-subtree-class")?,
            filter: filter("rsp-subtree-filter", Matching::Property)?,
        };
        let query = Self {
            target,
            selection,
            subtree,
            include: options.include()?,
            props: options.read("rsp-prop-include", props)?.unwrap_or(Props::All),
            order: SortKey::parse(classes, &options.list("order-by").collect::<Vec<_>>())?,
            page: options.read("page", |text| text.parse().ok())?.unwrap_or_default(),
            page_size: options.read("page-size", |text| text.parse().ok().filter(|n| *n > 0))?,
            span: options.read("time-range", Span::parse)?,
        };
        if query.span.is_some() && !query.reads_records(classes) {
            return Err(Error::invalid("time-range applies only to log records"));
        }
        Ok(query)
    }

    fn reads_records(&self, classes: &Classes) -> bool {
        let is_record = |name: &Str| classes.get(name).is_some_and(|class| class.is_a(RECORD));
        matches!(&self.target, Target::Class { class, .. } if is_record(class))
            || self.selection.classes.iter().any(is_record)
            || self.include.categories.iter().any(|it| matches!(it, Category::Logged(_)))
    }
}

fn target_reach(text: &str) -> Option<Reach> {
    match text {
        "self" => Some(Reach::Itself),
        "children" => Some(Reach::Children),
        "subtree" => Some(Reach::Subtree),
        _ => None,
    }
}

fn subtree_reach(text: &str) -> Option<Reach> {
    match text {
        // A read modifies nothing.
        "no" | "modified" => Some(Reach::Itself),
        "children" => Some(Reach::Children),
        "full" => Some(Reach::Subtree),
        _ => None,
    }
}

fn props(text: &str) -> Option<Props> {
    match text {
        "all" => Some(Props::All),
        "naming-only" => Some(Props::Naming),
        "config-only" => Some(Props::Config),
        _ => None,
    }
}

pub(super) fn named_class<'a>(classes: &'a Classes, name: &str) -> Result<&'a Class, Error> {
    let missing = || Error::new(400, 122, format!("class {} not found", quoted(name)));
    classes.find(name).ok_or_else(missing)
}

pub(super) fn bad_option(name: &str, value: &str) -> Error {
    Error::invalid(format!("'{}' is not a valid value of {name}", quoted(value)))
}
