//! What a query shows of each object: `attrs`, `joins`, `all_joins` and `meta`.

use std::sync::{Arc, OnceLock};

use quorate_dsl::Json;
use quorate_model::query::Rights;
use quorate_model::schema::Field;
use quorate_model::view::{Selection, View, push_json};
use quorate_model::{Data, Object, ObjectType, Str};
use serde::Serialize;

use crate::{Failure, Params};

pub(super) struct Shape {
    attrs: Arc<Selection>,
    joins: Vec<Join>,
    location: bool,
    pub used_by: bool,
}

struct Join {
    name: &'static str,
    field: &'static Field,
    attrs: Arc<Selection>,
}

#[derive(Serialize)]
struct Meta<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<Json<Data>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    used_by: Option<Vec<Referrer<'a>>>,
}

#[derive(Serialize)]
struct Referrer<'a> {
    name: &'a str,
    r#type: &'static str,
}

impl Shape {
    pub fn parse(params: &Params, kind: ObjectType) -> Result<Self, Failure> {
        let asked = params.texts("attrs")?.unwrap_or_default();
        let mut joined = params.texts("joins")?.unwrap_or_default();
        let mut own = Vec::new();
        for name in &asked {
            // The first version of Icinga's API wrote `host.name`, for joined objects too.
            match name.split_once('.') {
                Some((prefix, plain)) if prefix.eq_ignore_ascii_case(kind.name()) => {
                    own.push(plain)
                }
                Some((prefix, _)) if kind.join(prefix).is_some() => joined.push(name.clone()),
                _ => own.push(name),
            }
        }
        let mut shape = Self {
            attrs: if asked.is_empty() { all(kind) } else { some(kind, &own)? },
            joins: joins(kind, &joined, params.flag("all_joins"))?,
            location: false,
            used_by: false,
        };
        for name in params.texts("meta")?.unwrap_or_default() {
            match name.as_str() {
                "location" => shape.location = true,
                "used_by" => shape.used_by = true,
                _ => {
                    return Err(Failure::bad_request(format!(
                        "Invalid field specified for meta: {name}"
                    )));
                }
            }
        }
        Ok(shape)
    }

    /// Whether entries show other objects, and so depend on the caller's rights to those.
    pub fn shows_others(&self) -> bool {
        self.used_by || !self.joins.is_empty()
    }

    /// Adds one element of `results`. Other objects are left out unless `rights` reach them.
    pub fn push_entry<'a>(
        &self,
        json: &mut Vec<u8>,
        view: View<'a>,
        rights: Option<&Rights>,
        object: &'a Object,
    ) {
        let readable = |other: &&Arc<Object>| rights.is_some_and(|rights| rights.may_read(other));
        json.extend_from_slice(br#"{"attrs":"#);
        view.push_attributes(json, object, &self.attrs);
        json.extend_from_slice(br#","joins":{"#);
        let joined = |join: &Join| view.join(object, join.field).filter(readable);
        let joins = self.joins.iter().filter_map(|join| Some((join, joined(join)?)));
        for (position, (join, joined)) in joins.enumerate() {
            if position > 0 {
                json.push(b',');
            }
            push_json(json, join.name);
            json.push(b':');
            view.push_attributes(json, joined, &join.attrs);
        }

        let used_by = || {
            let referrers =
                view.world.referrers(&object.key).filter_map(|key| view.world.object(key));
            let referrer = |other: &'a Arc<Object>| Referrer {
                name: other.name(),
                r#type: other.kind().name(),
            };
            referrers.filter(readable).map(referrer).collect()
        };
        let meta = Meta {
            location: self.location.then(|| Json(object.attr("source_location"))),
            used_by: self.used_by.then(used_by),
        };
        json.extend_from_slice(br#"},"meta":"#);
        push_json(json, &meta);
        json.extend_from_slice(br#","name":"#);
        push_json(json, object.name().as_str());
        json.extend_from_slice(br#","type":"#);
        push_json(json, object.kind().name());
        json.push(b'}');
    }
}

/// As in Icinga, a join that the type lacks is passed over: clients send one list for all types.
fn joins(kind: ObjectType, asked: &[Str], all_joins: bool) -> Result<Vec<Join>, Failure> {
    let mut joins = Vec::new();
    if asked.is_empty() && !all_joins {
        return Ok(joins);
    }
    for (name, field) in kind.joins() {
        let joined = quorate_model::query::joined_type(field);
        let attributes =
            asked.iter().filter_map(|asked| asked.strip_prefix(name)?.strip_prefix('.'));
        let attributes: Vec<&str> = attributes.collect();
        if all_joins || asked.iter().any(|asked| asked == name) {
            joins.push(Join { name, field, attrs: all(joined) });
        } else if !attributes.is_empty() {
            joins.push(Join { name, field, attrs: some(joined, &attributes)? });
        }
    }
    joins.sort_by_key(|join| join.name);
    Ok(joins)
}

fn all(kind: ObjectType) -> Arc<Selection> {
    static ALL: [OnceLock<Arc<Selection>>; ObjectType::ALL.len()] = [const { OnceLock::new() }; _];
    Arc::clone(ALL[kind as usize].get_or_init(|| Arc::new(Selection::all(kind))))
}

fn some(kind: ObjectType, names: &[&str]) -> Result<Arc<Selection>, Failure> {
    Selection::of(kind, names).map(Arc::new).map_err(Failure::bad_request)
}
