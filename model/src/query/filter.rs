//! Runs callers' filters and permission filters.

use std::sync::Arc;

use super::QueryError;
use crate::access::{Caller, Grant};
use crate::{Data, Dict, Object, Timestamp, World};

/// A caller's `filter` with its `filter_vars`.
#[derive(Clone, Debug)]
pub struct Filter {}

impl Filter {
    /// The filter among a request's parameters, if there is one.
    pub fn parse(params: &Dict) -> Result<Option<Self>, QueryError> {
        match params.get("filter") {
            None => Ok(None),
            Some(_) => Err(QueryError::Invalid("Filters are not available yet.".into())),
        }
    }
}

/// Decides, for one caller in one World, what filters let through. Use one for many decisions.
pub struct Judge<'w>(std::marker::PhantomData<&'w World>);

impl<'w> Judge<'w> {
    pub fn with<T>(_: &World, _: &Caller, _: Timestamp, work: impl FnOnce(&mut Judge) -> T) -> T {
        work(&mut Judge(std::marker::PhantomData))
    }

    /// Whether `grant` covers `object`.
    pub fn reaches(&mut self, grant: &Grant, _object: &Arc<Object>) -> Result<bool, QueryError> {
        Ok(grant.is_unlimited())
    }

    /// Whether `grant` covers something that is no object, bound as `obj` and as `variable`.
    pub fn reaches_value(
        &mut self,
        grant: &Grant,
        _variable: &str,
        _value: &Data,
    ) -> Result<bool, QueryError> {
        Ok(grant.is_unlimited())
    }

    /// Whether `filter` holds for something that is no object, bound as `obj` and as `variable`.
    pub fn matches_value(
        &mut self,
        _: &Filter,
        _variable: &str,
        _value: &Data,
    ) -> Result<bool, QueryError> {
        Ok(false)
    }
}
