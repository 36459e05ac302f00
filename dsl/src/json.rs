//! [`Data`] to and from JSON, as Icinga's API writes and reads it.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Data, Error, MAX_DATA_DEPTH, Result, Str, library};

/// Whole numbers below this fit a 64-bit integer.
const MAX_INTEGER: f64 = 9.223_372_036_854_775e18;

/// Gives data the serde form of plain JSON, where its own is that of the stored format.
///
/// `Json(&data)` serializes, and `Json<Data>` deserializes, at most [`MAX_DATA_DEPTH`] levels deep.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Json<T>(pub T);

impl Data {
    pub fn from_json(bytes: &[u8]) -> Result<Self> {
        match serde_json::from_slice(bytes) {
            Ok(Json(data)) => Ok(data),
            Err(error) => Err(Error::new(format!("Invalid JSON: {error}."))),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(&Json(self)).expect("all keys are strings")
    }
}

impl Serialize for Json<Data> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Json(&self.0).serialize(serializer)
    }
}

impl Serialize for Json<&Data> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Data::Null => serializer.serialize_unit(),
            Data::Bool(flag) => serializer.serialize_bool(*flag),
            Data::Number(number) if number.fract() == 0.0 && number.abs() < MAX_INTEGER => {
                serializer.serialize_i64(*number as i64)
            }
            Data::Number(number) => serializer.serialize_f64(*number),
            Data::String(text) => serializer.serialize_str(text),
            Data::Array(items) => serializer.collect_seq(items.iter().map(Json)),
            Data::Dict(entries) | Data::Namespace(entries) => serializer
                .collect_map(entries.iter().map(|(key, value)| (key.as_str(), Json(value)))),
            other => {
                let mut map = serializer.serialize_map(None)?;
                for (key, value) in described(other) {
                    map.serialize_entry(key, &Json(value))?;
                }
                map.end()
            }
        }
    }
}

/// The fields that stand for a value for which JSON has no form.
fn described(data: &Data) -> Vec<(&'static str, Data)> {
    let function = |name: Str, parameters: Vec<Str>, is_pure: bool| {
        vec![
            ("arguments", Data::Array(parameters.into_iter().collect())),
            ("deprecated", false.into()),
            ("name", name.into()),
            ("side_effect_free", is_pure.into()),
        ]
    };
    let mut fields = match data {
        Data::Function(closure) => {
            let (name, parameters) = closure.code.signature();
            function(name, parameters, false)
        }
        Data::Builtin(name) => match library::native_named(name) {
            Some(native) => function(name.clone(), native.parameter_names(), native.is_pure()),
            None => function(name.clone(), Vec::new(), false),
        },
        Data::Type(name) | Data::Library(name) => vec![("name", name.into())],
        Data::DateTime(seconds) => vec![("value", Data::Number(*seconds))],
        Data::Object(object) if !object.name.is_empty() => vec![("name", (&object.name).into())],
        _ => Vec::new(),
    };
    fields.push(("type", data.type_name().into()));
    fields.sort_by_key(|(key, _)| *key);
    fields
}

impl<'de> Deserialize<'de> for Json<Data> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Reader { depth: 0 }.deserialize(deserializer).map(Json)
    }
}

#[derive(Clone, Copy)]
struct Reader {
    depth: usize,
}

impl Reader {
    fn inside<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DATA_DEPTH {
            return Err(E::custom(format!("nesting passes the limit of {MAX_DATA_DEPTH} levels")));
        }
        Ok(Self { depth: self.depth + 1 })
    }
}

impl<'de> DeserializeSeed<'de> for Reader {
    type Value = Data;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Data, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader {
    type Value = Data;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Data, E> {
        Ok(Data::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Data, E> {
        Ok(Data::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Data, E> {
        Ok(Data::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Data, E> {
        Ok(Data::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Data, E> {
        Ok(Data::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Data, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Data, A::Error> {
        let inside = self.inside()?;
        let items = std::iter::from_fn(|| items.next_element_seed(inside).transpose());
        items.collect::<Result<_, _>>().map(Data::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Data, A::Error> {
        let inside = self.inside()?;
        let mut entries = Vec::new();
        while let Some(key) = map.next_key::<Str>()? {
            entries.push((key, map.next_value_seed(inside)?));
        }
        Ok(Data::Dict(entries.into_iter().collect()))
    }
}
