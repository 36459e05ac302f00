//! Check results and performance values: typed records that belong to the script that holds them.

use quorate_dsl::{Dictionary, Error, HostObject, Result, Value};

use crate::exec::PerfdataValue;
use crate::schema::{Class, coerce};
use crate::{Dict, Str};

const CONSTRUCTIBLE: [&str; 2] = ["CheckResult", "PerfdataValue"];

pub(super) struct Instance {
    class: &'static str,
    fields: Dictionary,
}

impl Instance {
    pub fn value(class: &'static str, fields: Dict) -> Value {
        Value::object(Self { class, fields: fields.into() })
    }
}

impl HostObject for Instance {
    fn type_name(&self) -> &str {
        self.class
    }

    fn get(&self, field: &str) -> Result<Option<Value>> {
        Ok(if field == "type" { Some(self.class.into()) } else { self.fields.get(field) })
    }

    fn field_names(&self) -> Vec<Str> {
        self.fields.keys()
    }

    fn set(&self, name: &str, value: Value) -> Result<()> {
        let field = Class::named(self.class).and_then(|class| class.field(name));
        let field = field.filter(|field| field.name != "type").ok_or_else(|| {
            Error::new(format!("A {} has no attribute '{name}' that can be set.", self.class))
        })?;
        let value = coerce(field, value.freeze()?).map_err(|why| Error::new(why.to_string()))?;
        self.fields.set(name, value);
        Ok(())
    }

    fn edit(&self, field: &str) -> Result<Value> {
        Ok(self.fields.get(field).unwrap_or_default())
    }

    fn held(&self) -> Vec<Value> {
        vec![self.fields.clone().into()]
    }
}

pub(super) fn construct(type_name: &str, arguments: &[Value]) -> Result<Value> {
    match Class::named(type_name).filter(|class| CONSTRUCTIBLE.contains(&class.name)) {
        Some(_) if !arguments.is_empty() => {
            Err(Error::new(format!("{type_name}() takes no arguments.")))
        }
        Some(class) => {
            let fields = class.fields().iter().filter(|field| field.name != "type");
            let defaults = fields.map(|field| (field.name, field.default.clone()));
            Ok(Instance::value(class.name, defaults.collect()))
        }
        None => Err(Error::new(format!("A script cannot create a value of type '{type_name}'."))),
    }
}

pub(super) fn parse_performance_data(text: &str) -> Result<Value> {
    let parsed = PerfdataValue::parse(text).map_err(|error| Error::new(error.to_string()))?;
    let limit = |limit: Option<f64>| limit.map(Into::into).unwrap_or_default();
    let fields = [
        ("label", parsed.label.into()),
        ("value", parsed.value.into()),
        ("counter", parsed.counter.into()),
        ("unit", parsed.unit.into()),
        ("warn", limit(parsed.warn)),
        ("crit", limit(parsed.crit)),
        ("min", limit(parsed.min)),
        ("max", limit(parsed.max)),
    ];
    Ok(Instance::value("PerfdataValue", fields.into_iter().collect()))
}
