//! Writes attributes as JSON straight from the records.

use quorate_dsl::Json;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::View;
use crate::schema::Field;
use crate::{Object, ObjectType};

/// The attributes to show for one type, resolved once for a whole listing.
#[derive(Clone, Debug)]
pub struct Selection {
    fields: Vec<&'static Field>,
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
        Self { fields }
    }
}

/// The selected attributes of one object; see [`View::attributes`].
pub struct Attributes<'a> {
    pub(super) view: View<'a>,
    pub(super) object: &'a Object,
    pub(super) selection: &'a Selection,
}

impl Serialize for Attributes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let reader = self.view.reader(self.object);
        let mut map = serializer.serialize_map(Some(self.selection.fields.len()))?;
        for field in &self.selection.fields {
            map.serialize_entry(field.name, &Json(&*reader.borrow(field)))?;
        }
        map.end()
    }
}
