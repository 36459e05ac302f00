//! The filter that a caller sends, parsed once for all requests that repeat it.

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use parking_lot::RwLock;
use quorate_dsl::{Code, Requirement, Source};

use super::QueryError;
use crate::{Data, Dict, Str};

const MAX_FILTER_BYTES: usize = 256 << 10;
const MAX_CACHED: usize = 512;
const MAX_CACHED_BYTES: usize = 2 << 10;

/// A `filter` with its `filter_vars`.
#[derive(Clone, Debug)]
pub struct Filter {
    pub(super) compiled: Arc<Compiled>,
    pub(super) variables: Dict,
}

#[derive(Debug)]
pub(super) struct Compiled {
    pub code: Code,
    pub requirements: Vec<Requirement>,
    pub free_names: Option<Vec<Str>>,
}

impl Filter {
    pub fn new(text: &Str, variables: Dict) -> Result<Self, QueryError> {
        Ok(Self { compiled: compile(text)?, variables })
    }

    /// The filter among a request's parameters, if there is one. An empty or null one matches
    /// nothing, so that a script's unset variable cannot select everything.
    pub fn parse(params: &Dict) -> Result<Option<Self>, QueryError> {
        let Some(text) = params.get("filter").map(last) else { return Ok(None) };
        let variables = match params.get("filter_vars") {
            Some(Data::Dict(variables)) => variables.clone(),
            Some(other) if other.is_truthy() => {
                return Err(QueryError::Invalid("'filter_vars' must be a dictionary.".into()));
            }
            _ => Dict::default(),
        };
        Self::new(&text.to_text(), variables).map(Some)
    }
}

/// A parameter that came in a URL is a list, of which the last element counts.
pub(super) fn last(value: &Data) -> &Data {
    value.as_list().map_or(value, |items| items.last().unwrap_or(&Data::Null))
}

fn compile(text: &Str) -> Result<Arc<Compiled>, QueryError> {
    static CACHE: LazyLock<RwLock<HashMap<Str, Arc<Compiled>>>> = LazyLock::new(RwLock::default);

    if text.len() > MAX_FILTER_BYTES {
        let limit = MAX_FILTER_BYTES >> 10;
        return Err(QueryError::OverBudget(format!(
            "Its text is over the limit of {limit} KiB; pass long lists in 'filter_vars'."
        )));
    }
    if let Some(compiled) = CACHE.read().get(text) {
        return Ok(Arc::clone(compiled));
    }
    let code = Source::new("<filter>", text.clone()).parse_one()?;
    let (requirements, free_names) = (code.requirements(), code.free_names());
    let compiled = Arc::new(Compiled { code, requirements, free_names });
    if text.len() <= MAX_CACHED_BYTES {
        let mut cache = CACHE.write();
        if cache.len() == MAX_CACHED {
            cache.clear();
        }
        cache.insert(text.clone(), Arc::clone(&compiled));
    }
    Ok(compiled)
}
