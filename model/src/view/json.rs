//! Writes attributes as JSON straight from the records.

use quorate_dsl::Json;
use serde::Serialize;

use super::View;
use crate::schema::Field;
use crate::{Object, ObjectType};

/// The attributes to show for one type, resolved once for a whole listing.
#[derive(Clone, Debug)]
pub struct Selection {
    columns: Vec<Column>,
}

/// Most of a listing is names and defaults, so those are encoded only once.
#[derive(Clone, Debug)]
struct Column {
    field: &'static Field,
    /// `"name":default`
    entry: Vec<u8>,
    value_at: usize,
}

impl Column {
    fn new(field: &'static Field) -> Self {
        let mut entry = Vec::new();
        push_json(&mut entry, field.name);
        entry.push(b':');
        let value_at = entry.len();
        push_json(&mut entry, &Json(&field.default));
        Self { field, entry, value_at }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid field specified: {0}")]
pub struct UnknownAttribute(pub String);

impl Selection {
    /// Every visible attribute.
    pub fn all(kind: ObjectType) -> Self {
        Self::new(kind.fields().iter().collect())
    }

    /// The named attributes. Hidden ones are left out.
    pub fn of<S: AsRef<str>>(
        kind: ObjectType,
        names: impl IntoIterator<Item = S>,
    ) -> Result<Self, UnknownAttribute> {
        let field = |name: S| {
            kind.field(name.as_ref()).ok_or_else(|| UnknownAttribute(name.as_ref().to_owned()))
        };
        Ok(Self::new(names.into_iter().map(field).collect::<Result<_, _>>()?))
    }

    fn new(mut fields: Vec<&'static Field>) -> Self {
        fields.retain(|field| !field.is_hidden() && !field.is_link());
        fields.sort_by_key(|field| field.name);
        fields.dedup_by_key(|field| field.name);
        Self { columns: fields.into_iter().map(Column::new).collect() }
    }
}

impl View<'_> {
    /// Adds a map of the selected attributes to `json`. `selection` must be for the object's type.
    pub fn push_attributes(self, json: &mut Vec<u8>, object: &Object, selection: &Selection) {
        let reader = self.reader(object);
        json.push(b'{');
        for (position, Column { field, entry, value_at }) in selection.columns.iter().enumerate() {
            if position > 0 {
                json.push(b',');
            }
            let value = reader.borrow(field);
            if *value == field.default {
                json.extend_from_slice(entry);
            } else {
                json.extend_from_slice(&entry[..*value_at]);
                push_json(json, &Json(&*value));
            }
        }
        json.push(b'}');
    }
}

/// Adds a value whose maps have text for keys.
pub fn push_json(json: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(json, value).expect("all keys are text, and a vector takes every write");
}
