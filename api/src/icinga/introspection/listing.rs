//! Answers a query about things that are not objects: by name or by filter, within a permission.

use axum::response::Response;
use http::StatusCode;
use quorate_dsl::Json;
use quorate_model::query::{Filter, Judge};
use quorate_model::{Data, Str, World};

use crate::{Call, Failure, Reading, now, reply};

pub(super) struct Listing {
    pub permission: String,
    /// The name under which filters see an entry.
    pub variable: &'static str,
    /// The parameter that names one entry. With an `s`, it names several.
    pub parameter: String,
    /// The name in the path.
    pub named: Option<Str>,
}

/// The names that were asked for. None means all.
pub(super) struct Wanted(Vec<Str>);

impl Wanted {
    pub fn includes(&self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|own| own == name)
    }
}

impl Listing {
    /// For the routes of the form `/v1/things/name`.
    pub fn of(call: &Call, permission: &str, variable: &'static str) -> Result<Self, Failure> {
        let (permission, parameter) = (permission.to_owned(), variable.to_owned());
        Ok(Self { permission, variable, parameter, named: call.path_from(2)? })
    }

    /// `entries` gives dictionaries with a `name`. It may leave out those that are not wanted.
    pub async fn answer(
        self,
        call: &Call,
        entries: impl FnOnce(&World, &Wanted) -> Vec<Data> + Send + 'static,
    ) -> Result<Response, Failure> {
        let Reading { world, caller } = call.read().await?;
        let grant = caller.grant(&self.permission)?;
        let filter = Filter::parse(call.params().all())?;
        let wanted = self.wanted(call)?;
        let select = move || {
            let mut shown = Vec::new();
            Judge::with(&world, &caller, now(), |judge| {
                for entry in entries(&world, &wanted) {
                    if wanted.includes(name_of(&entry))
                        && judge.rights().reaches_value(&grant, self.variable, &entry)
                    {
                        shown.push(entry);
                    }
                }
                let is_absent = |name: &&Str| !shown.iter().any(|entry| name_of(entry) == **name);
                if let Some(name) = wanted.0.iter().find(is_absent) {
                    let reason =
                        format!("'{name}' does not exist, or is outside your permissions.");
                    return Err(Failure::no_objects(reason));
                }
                let mut results = Vec::new();
                for entry in &shown {
                    let matches = |filter| judge.matches_value(filter, self.variable, entry);
                    if filter.as_ref().map_or(Ok(true), matches)? {
                        results.push(Json(entry));
                    }
                }
                Ok(reply::results(StatusCode::OK, &results))
            })
        };
        call.api().compute(select).await?
    }

    fn wanted(&self, call: &Call) -> Result<Wanted, Failure> {
        if let Some(name) = &self.named {
            return Ok(Wanted(vec![name.clone()]));
        }
        let mut names = call.params().texts(&format!("{}s", self.parameter))?.unwrap_or_default();
        names.extend(call.params().text(&self.parameter)?);
        Ok(Wanted(names))
    }
}

fn name_of(entry: &Data) -> &str {
    let name = entry.as_dict().and_then(|fields| fields.get("name")?.as_str());
    name.map_or("", Str::as_str)
}
