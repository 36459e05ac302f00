//! The functions that find objects and templates, such as `get_host`.

use std::sync::Arc;

use quorate_dsl::{Error, Interpreter, Result, Value};

use super::{WorldHost, instance};
use crate::inventory::Template;
use crate::schema::location_to_data;
use crate::{Data, Dict, Object, ObjectKey, ObjectType, Parent, Str};

/// The functions that take the name of an object of one type.
const FINDERS: [(&str, ObjectType); 9] = [
    ("get_check_command", ObjectType::CheckCommand),
    ("get_event_command", ObjectType::EventCommand),
    ("get_host", ObjectType::Host),
    ("get_host_group", ObjectType::HostGroup),
    ("get_notification_command", ObjectType::NotificationCommand),
    ("get_service_group", ObjectType::ServiceGroup),
    ("get_time_period", ObjectType::TimePeriod),
    ("get_user", ObjectType::User),
    ("get_user_group", ObjectType::UserGroup),
];

const OTHERS: [&str; 7] = [
    "get_object",
    "get_objects",
    "get_service",
    "get_services",
    "get_template",
    "get_templates",
    "parse_performance_data",
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    FINDERS.iter().map(|(name, _)| *name).chain(OTHERS)
}

pub(super) fn call(
    host: &WorldHost,
    caller: &mut Interpreter,
    function: &str,
    arguments: &[Value],
) -> Result<Value> {
    let argument = |position: usize| {
        let missing = || Error::new(format!("Too few arguments for function '{function}'."));
        arguments.get(position).ok_or_else(missing)
    };
    let name = |position| name_in(argument(position)?);
    let kind = || type_in(argument(0)?);
    let find = |key| host.visible_object(&key).map(|object| host.handle(Arc::clone(object))).into();
    let may_see = |template: &&Arc<Template>| host.may_see(|caller| caller.template(template));
    let world = host.world();
    match function {
        "get_object" => Ok(find(ObjectKey::new(kind()?, name(1)?))),
        "get_objects" => list(host, caller, world.objects(kind()?)),
        "get_service" => Ok(find(Parent { host: name(0)?, service: Some(name(1)?) }.key())),
        "get_services" => {
            let owner = ObjectKey::new(ObjectType::Host, name(0)?);
            list(host, caller, world.referrers_of_type(&owner, ObjectType::Service))
        }
        "get_template" => {
            let template = world.get::<Template>(&ObjectKey::new(kind()?, name(1)?));
            Ok(template.filter(may_see).map(|template| describe_template(template)).into())
        }
        "get_templates" => {
            let templates = world.templates(kind()?).filter(may_see);
            let templates: Vec<Value> = templates.map(|it| describe_template(it).into()).collect();
            caller.charge(templates.len())?;
            Ok(templates.into())
        }
        "parse_performance_data" => instance::parse_performance_data(&argument(0)?.to_text()?),
        _ => match FINDERS.iter().find(|(own, _)| *own == function) {
            Some((_, kind)) => Ok(find(ObjectKey::new(*kind, name(0)?))),
            None => Err(Error::new(format!("A script cannot call '{function}'."))),
        },
    }
}

/// A template as scripts and the API show it.
pub fn describe_template(template: &Template) -> Data {
    Data::Dict(Dict::from_iter([
        ("location", location_to_data(&template.statement.location)),
        ("name", (&template.key.name).into()),
        ("type", template.key.kind.name().into()),
    ]))
}

/// A global as the API shows it.
pub fn describe_variable(name: &Str, value: &Data) -> Data {
    let kind = if value.is_null() { "Object" } else { value.type_name() };
    let fields = [("name", name.into()), ("type", kind.into()), ("value", value.clone())];
    Data::Dict(Dict::from_iter(fields))
}

fn list<'w>(
    host: &WorldHost,
    caller: &mut Interpreter,
    objects: impl Iterator<Item = &'w Arc<Object>>,
) -> Result<Value> {
    let mut found = Vec::new();
    for object in objects {
        caller.charge(1)?;
        if host.may_see(|caller| caller.object(object)) {
            found.push(host.handle(Arc::clone(object)));
        }
    }
    Ok(found.into())
}

/// An argument that is a name, or an object that has one.
fn name_in(argument: &Value) -> Result<Str> {
    match argument {
        Value::Object(object) => Ok(object.name().unwrap_or_default()),
        Value::Link(link) => Ok(link.name.clone()),
        other => other.to_text(),
    }
}

/// An argument that is a type of configuration object, or the name of one.
fn type_in(argument: &Value) -> Result<ObjectType> {
    let name = argument.as_type().or(argument.as_str());
    name.and_then(|name| ObjectType::from_name(name)).ok_or_else(|| {
        Error::new("Invalid type: the first argument must be a type of object, such as Host.")
    })
}
