//! What a request's parameters select.

use std::sync::Arc;

use foldhash::HashSet;

use super::bindings::is_lower_case_of;
use super::filter::last;
use super::{Effort, Filter, Judge, QueryError, Rights, plan};
use crate::access::{Caller, Grant};
use crate::{Dict, Object, ObjectKey, ObjectType, Str, Timestamp, World};

/// Some objects by name, and perhaps all of one type that pass a filter.
#[derive(Clone, Debug)]
pub struct Targets {
    named: Vec<ObjectKey>,
    pub(super) scan: Option<Scan>,
}

#[derive(Clone, Debug)]
pub(super) struct Scan {
    pub kind: ObjectType,
    filter: Option<Filter>,
}

/// A stretch of a selection, in the order of names.
#[derive(Clone, Debug)]
pub struct Page {
    pub after: Option<Str>,
    pub limit: usize,
}

impl Page {
    pub const ALL: Self = Self { after: None, limit: usize::MAX };

    fn is_all(&self) -> bool {
        self.after.is_none() && self.limit == usize::MAX
    }

    fn admits(&self, object: &Object) -> bool {
        self.after.as_ref().is_none_or(|after| object.name() > after)
    }
}

impl Targets {
    /// Reads `host`, `hosts` and their like for each of `kinds`, and `type` with `filter`.
    pub fn parse(params: &Dict, kinds: &[ObjectType]) -> Result<Self, QueryError> {
        Self::read(params, kinds, None, || {
            let name = params.get("type").map(|name| last(name).to_text()).ok_or_else(|| {
                QueryError::Invalid("Name an object, or give 'type' and a filter.".into())
            })?;
            let kind = ObjectType::from_name_in_any_case(&name).filter(|kind| kinds.contains(kind));
            kind.ok_or_else(|| QueryError::Invalid(format!("Type '{name}' is not valid here.")))
        })
    }

    /// The same, for a URL that gives the type and perhaps a name.
    pub fn of_type(params: &Dict, kind: ObjectType, name: Option<Str>) -> Result<Self, QueryError> {
        Self::read(params, &[kind], name.map(|name| ObjectKey::new(kind, name)), || Ok(kind))
    }

    /// As in Icinga, names and a filter add up, and neither means all. An empty list of names,
    /// which Icinga also takes for all, selects nothing.
    fn read(
        params: &Dict,
        kinds: &[ObjectType],
        in_path: Option<ObjectKey>,
        scanned: impl FnOnce() -> Result<ObjectType, QueryError>,
    ) -> Result<Self, QueryError> {
        let has_path = in_path.is_some();
        let (mut named, mut has_names) = (Vec::from_iter(in_path), has_path);
        for &kind in kinds {
            for (key, value) in params.iter() {
                let names = if is_lower_case_of(key, kind.plural()) {
                    value.as_list().map_or(std::slice::from_ref(value), |names| names)
                } else if is_lower_case_of(key, kind.name()) && !has_path {
                    std::slice::from_ref(last(value))
                } else {
                    continue;
                };
                has_names = true;
                named.extend(names.iter().map(|name| ObjectKey::new(kind, name.to_text())));
            }
        }
        let filter = Filter::parse(params)?;
        let scans = filter.is_some() || !has_names;
        Ok(Self { named, scan: if scans { Some(Scan { kind: scanned()?, filter }) } else { None } })
    }

    /// Whether it looks among all objects of a type, and not only at named ones.
    pub fn scans(&self) -> bool {
        self.scan.is_some()
    }

    /// The selected objects that `grant` reaches. A named one that it does not reach is an error.
    pub fn select(
        &self,
        world: &World,
        (caller, grant): (&Caller, &Grant),
        now: Timestamp,
        page: &Page,
        effort: Effort,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        within(effort, self.named.len())?;
        let mut found = self.find_named(world, (caller, grant), now)?;
        found.retain(|object| page.admits(object));
        let has_named = !found.is_empty();
        if let Some(scan) = &self.scan {
            let run = |judge: &mut Judge| scan.run(judge, grant, page, effort);
            found = merge(found, Judge::within(effort, world, caller, now, run)?);
        }
        if has_named && !page.is_all() {
            found.sort_by(|a, b| a.name().cmp(b.name()));
            found.truncate(page.limit);
        }
        Ok(found)
    }

    pub(super) fn find_named(
        &self,
        world: &World,
        (caller, grant): (&Caller, &Grant),
        now: Timestamp,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let rights = (!grant.is_unlimited()).then(|| Rights::new(world, caller, now));
        let reached =
            |object: &&Arc<Object>| rights.as_ref().is_none_or(|own| own.reaches(grant, object));
        let find = |key| {
            world
                .object(key)
                .filter(reached)
                .cloned()
                .ok_or_else(|| QueryError::NotFound(key.clone()))
        };
        let mut found = self.named.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        if found.len() > 1 {
            let mut seen = HashSet::default();
            found.retain(|object| seen.insert(Arc::as_ptr(object)));
        }
        Ok(found)
    }
}

/// The named objects, and then those of `scanned` that are not among them.
pub(super) fn merge(mut named: Vec<Arc<Object>>, scanned: Vec<Arc<Object>>) -> Vec<Arc<Object>> {
    if named.is_empty() {
        return scanned;
    }
    let seen: HashSet<_> = named.iter().map(Arc::as_ptr).collect();
    named.extend(scanned.into_iter().filter(|object| !seen.contains(&Arc::as_ptr(object))));
    named
}

impl Scan {
    pub fn run(
        &self,
        judge: &mut Judge,
        grant: &Grant,
        page: &Page,
        effort: Effort,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let (world, count) = (judge.world, judge.world.count(self.kind));
        // Beyond half of all objects, looking each one up costs more than walking past the rest.
        let worthwhile = effort.max_objects().min(count / 2);
        // A page may be full long before a pass over all objects would end.
        let bounds = (worthwhile, effort.max_objects().min(page.limit));
        let narrow = |filter| {
            plan::candidates(world, &judge.rights, self.kind, filter, worthwhile)
                .or_else(|| plan::sieved(world, &judge.rights, self.kind, filter, bounds))
        };
        if let Some(candidates) = self.filter.as_ref().and_then(narrow) {
            let candidates = candidates.into_iter().filter(|object| page.admits(object));
            return self.sift(judge, grant, candidates, page.limit);
        }
        let takes_all = self.filter.is_none() && grant.is_unlimited();
        within(effort, if takes_all { count.min(page.limit) } else { count })?;
        let rest = world.objects_from(self.kind, page.after.clone().unwrap_or_default());
        self.sift(judge, grant, rest.skip_while(|object| !page.admits(object)), page.limit)
    }

    /// The first `limit` of `candidates` that pass. The filter never runs on one out of reach.
    pub fn sift<'w>(
        &self,
        judge: &mut Judge,
        grant: &Grant,
        candidates: impl Iterator<Item = &'w Arc<Object>>,
        limit: usize,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let mut filter =
            self.filter.as_ref().map(|filter| (filter, Judge::bindings(filter, self.kind)));
        let mut found = Vec::new();
        for object in candidates {
            if found.len() == limit {
                break;
            }
            let passes = judge.rights.reaches(grant, object)
                && match &mut filter {
                    Some((filter, bindings)) => judge.matches(filter, bindings, object)?,
                    None => true,
                };
            if passes {
                found.push(Arc::clone(object));
            }
        }
        Ok(found)
    }
}

fn within(effort: Effort, objects: usize) -> Result<(), QueryError> {
    match effort.max_objects() {
        limit if objects > limit => {
            Err(QueryError::OverBudget(format!("It looks at more than {limit} objects.")))
        }
        _ => Ok(()),
    }
}
