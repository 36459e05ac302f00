//! Types that are both stored records and Sensu's JSON.
//!
//! Sensu leaves some empty fields out and gives others as `null`. The stored form has every field
//! in its place, so [`document!`] writes a `Serialize` that asks which of the two is being made.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde_json::Value;

use super::Refusal;

/// Declares a struct of public fields, all of which may be missing from the input.
///
/// In JSON an empty field marked `= omit` is left out, and one marked `= null` is `null`.
/// `as "type"` gives a field another name there.
macro_rules! document {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident {
            $($(#[$doc:meta])* $field:ident $(as $json:literal)?: $type:ty $(= $empty:ident)?,)*
        }
    )*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, Default, PartialEq, serde::Deserialize)]
        #[serde(default, expecting = "an object")]
        pub struct $name {
            $($(#[$doc])* $(#[serde(rename = $json)])? pub $field: $type,)*
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let is_json = serializer.is_human_readable();
                let count = [$(stringify!($field)),*].len();
                let fields = serializer.serialize_struct(stringify!($name), count)?;
                let mut writer = $crate::sensu::document::Writer { fields, is_json };
                $(document!(
                    @write writer, [$($json,)? stringify!($field)][0], &self.$field $(, $empty)?
                )?;)*
                serde::ser::SerializeStruct::end(writer.fields)
            }
        }
    )*};
    (@write $writer:ident, $name:expr, $value:expr) => { $writer.always($name, $value) };
    (@write $writer:ident, $name:expr, $value:expr, $empty:ident) => {
        $writer.$empty($name, $value)
    };
}

/// Writes the fields of one [`document!`].
pub(crate) struct Writer<S> {
    pub fields: S,
    pub is_json: bool,
}

impl<S: SerializeStruct> Writer<S> {
    pub fn always<T: Serialize>(&mut self, name: &'static str, value: &T) -> Result<(), S::Error> {
        self.fields.serialize_field(name, value)
    }

    pub fn omit<T>(&mut self, name: &'static str, value: &T) -> Result<(), S::Error>
    where
        T: Serialize + Default + PartialEq,
    {
        if self.is_json && *value == T::default() { Ok(()) } else { self.always(name, value) }
    }

    pub fn null<T>(&mut self, name: &'static str, value: &T) -> Result<(), S::Error>
    where
        T: Serialize + Default + PartialEq,
    {
        if self.is_json && *value == T::default() {
            self.always(name, &())
        } else {
            self.always(name, value)
        }
    }
}

/// Reads a client's document. As in Sensu, unknown fields are dropped, and `null` means not set.
pub fn from_json<T: DeserializeOwned>(mut json: Value) -> Result<T, Refusal> {
    if !json.is_object() {
        return Err(Refusal::Malformed("the body must be a JSON object".into()));
    }
    drop_nulls(&mut json);
    serde_json::from_value(json).map_err(|cause| Refusal::Malformed(cause.to_string()))
}

pub fn to_json(document: &impl Serialize) -> Value {
    serde_json::to_value(document).expect("the keys of every map in a document are strings")
}

fn drop_nulls(json: &mut Value) {
    match json {
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}
