//! An object while its body runs: the `this` of templates, objects and rules.

use std::cell::RefCell;
use std::sync::Arc;

use quorate_dsl::{Diagnostic, Dictionary, HostObject, Result, Value};

use crate::access::{PASSWORD, PASSWORD_HASH};
use crate::schema::{self, Flags, Problem};
use crate::{
    Data, Dict, List, Location, MadeBy, Object, ObjectKey, ObjectType, Origin, Parent, Str,
};

pub(super) struct Draft {
    pub kind: ObjectType,
    package: Str,
    location: Location,
    /// Unknown attributes are kept too, so that one run finds all of them.
    values: RefCell<Vec<(Str, Value)>>,
    templates: RefCell<Vec<Str>>,
    assignments: RefCell<Vec<Assignment>>,
}

/// Where an attribute, or one key of it, was assigned to.
struct Assignment {
    attribute: Str,
    key: Option<Str>,
    at: Location,
}

const NAME: Str = arcstr::literal!("name");

impl Draft {
    pub fn new(kind: ObjectType, name: Str, package: Str, location: Location) -> Self {
        let mut values = Vec::with_capacity(12);
        values.push((NAME, name.into()));
        let (templates, assignments) = Default::default();
        Self { kind, package, location, values: values.into(), templates, assignments }
    }

    pub fn imported(&self, template: &Str) {
        self.templates.borrow_mut().push(template.clone());
    }

    pub fn put(&self, attribute: &str, value: Value) {
        let mut values = self.values.borrow_mut();
        match values.iter_mut().find(|(own, _)| own == attribute) {
            Some((_, slot)) => *slot = value,
            None => values.push((attribute.into(), value)),
        }
    }

    pub fn put_parent(&self, parent: &Parent) {
        let Some(attributes) = self.kind.parent_attributes() else { return };
        self.put(attributes.host, (&parent.host).into());
        if let Some(attribute) = attributes.service {
            self.put(attribute, parent.service.clone().unwrap_or_default().into());
        }
    }

    pub fn value(&self, attribute: &str) -> Option<Value> {
        self.values
            .borrow()
            .iter()
            .find(|(own, _)| own == attribute)
            .map(|(_, value)| value.clone())
    }

    pub fn short_name(&self) -> Str {
        self.text(&NAME).unwrap_or_default()
    }

    fn text(&self, attribute: &str) -> Option<Str> {
        self.value(attribute)?.to_text().ok().filter(|text| !text.is_empty())
    }

    fn parent(&self) -> Option<Parent> {
        let attributes = self.kind.parent_attributes()?;
        let service = attributes.service.and_then(|attribute| self.text(attribute));
        Some(Parent { host: self.text(attributes.host)?, service })
    }

    /// The key that the object has if nothing more is assigned.
    pub fn key(&self) -> ObjectKey {
        let name = self.short_name();
        ObjectKey::new(
            self.kind,
            self.parent().map_or(name.clone(), |parent| parent.full_name(&name)),
        )
    }

    /// The object, without the attributes that are among the faults.
    pub fn finish(&self, made_by: MadeBy) -> (Object, Vec<Diagnostic>) {
        let (mut attrs, mut faults) = (Vec::new(), Vec::new());
        for (name, value) in self.values.borrow().iter() {
            match self.settle(name, value) {
                Ok(stored) => attrs.extend(stored.map(|value| (name.clone(), value))),
                Err(fault) => faults.push(self.place(fault, std::slice::from_ref(name))),
            }
        }
        let origin = Origin {
            package: self.package.clone(),
            location: self.location.clone(),
            templates: self.templates.take(),
            made_by,
        };
        let object = Object {
            key: self.key(),
            short_name: self.short_name(),
            parent: self.parent(),
            incarnation: 0,
            origin: Arc::new(origin),
            attrs: Dict::from_iter(attrs),
            modification: None,
        };
        (object, faults)
    }

    /// What is to be stored for one attribute, if anything.
    fn settle(&self, name: &str, value: &Value) -> Result<Option<Data>, Diagnostic> {
        let kind = self.kind;
        let Some(field) = kind.field(name) else {
            let fault =
                Diagnostic::error(format!("Attribute '{name}' does not exist in type '{kind}'."));
            return Err(match kind.nearest_attribute(name) {
                Some(near) => fault.with_help(format!("did you mean '{near}'?")),
                None => fault.with_help(format!("a custom variable would be 'vars.{name}'")),
            });
        };
        let parents = kind.parent_attributes();
        let names_it =
            name == NAME || parents.is_some_and(|p| p.host == name || p.service == Some(name));
        if !field.is_config() || (field.has(Flags::IDENTITY) && !names_it) {
            return Err(Diagnostic::error(format!("Attribute '{name}' cannot be set.")));
        }
        let value = schema::coerce(field, value.freeze()?);
        let value = value.map_err(|wrong| Diagnostic::error(wrong.to_string()))?;
        Ok(field.stores(&value).then_some(value))
    }

    pub fn explain(&self, problem: &Problem) -> Diagnostic {
        self.place(Diagnostic::error(problem.to_string()), &problem.path)
    }

    /// Points at the last assignment that could have given `path` its value, or else at the object.
    pub fn place(&self, diagnostic: Diagnostic, path: &[Str]) -> Diagnostic {
        let assignments = self.assignments.borrow();
        let culprit = assignments.iter().rev().find(|assignment| {
            let same_key = assignment.key.as_ref().zip(path.get(1)).is_none_or(|(a, b)| a == b);
            Some(&assignment.attribute) == path.first() && same_key
        });
        match culprit.map_or(&self.location, |assignment| &assignment.at) {
            // An object that the API made is in no file.
            at if at.first_line == 0 => diagnostic,
            at => diagnostic.at(at),
        }
    }
}

impl HostObject for Draft {
    fn type_name(&self) -> &str {
        self.kind.name()
    }

    fn get(&self, attribute: &str) -> Result<Option<Value>> {
        let Some(field) = self.kind.field(attribute) else { return Ok(None) };
        if let Some(value) = self.value(attribute) {
            return Ok(Some(value));
        }
        Ok(Some(match attribute {
            "__name" | "display_name" => self.short_name().into(),
            "type" => self.kind.name().into(),
            "package" => (&self.package).into(),
            "templates" => {
                let imported = self.templates.borrow().clone();
                std::iter::once(self.short_name()).chain(imported).collect::<List>().into()
            }
            // Kept, so that `groups.add(..)` changes the object.
            _ if field.is_config() && field.default.as_list().is_some() => {
                let value = Value::from(&field.default);
                self.put(attribute, value.clone());
                value
            }
            _ => (&field.default).into(),
        }))
    }

    fn field_names(&self) -> Vec<Str> {
        let fields =
            self.kind.fields().iter().filter(|field| field.is_config() && !field.is_hidden());
        fields.map(|field| field.name.into()).collect()
    }

    fn set(&self, attribute: &str, value: Value) -> Result<()> {
        if attribute == PASSWORD_HASH {
            self.values.borrow_mut().retain(|(own, _)| own != PASSWORD);
        }
        self.put(attribute, value);
        Ok(())
    }

    fn edit(&self, attribute: &str) -> Result<Value> {
        Ok(self.value(attribute).unwrap_or_else(|| {
            let default = self.kind.field(attribute).map(|field| Value::from(&field.default));
            let value =
                default.filter(|value| !value.is_null()).unwrap_or(Dictionary::default().into());
            self.put(attribute, value.clone());
            value
        }))
    }

    fn assigned(&self, path: &[Str], at: &Location) {
        let Some(attribute) = path.first().cloned() else { return };
        let assignment = Assignment { attribute, key: path.get(1).cloned(), at: at.clone() };
        let mut assignments = self.assignments.borrow_mut();
        // A loop assigns in one place many times.
        match assignments.last_mut().filter(|last| last.at == *at) {
            Some(last) => last.key = None,
            None => assignments.push(assignment),
        }
    }

    fn held(&self) -> Vec<Value> {
        self.values.borrow().iter().map(|(_, value)| value.clone()).collect()
    }
}
