//! `/v1/types`: the schema, and the types of the language.

use std::sync::LazyLock;

use axum::response::Response;
use quorate_dsl::builtin_types;
use quorate_model::schema::{Class, Field, Flags, Kind};
use quorate_model::{Data, List, ObjectType};

use super::dict;
use super::listing::Listing;
use crate::{Call, Failure};

static TYPES: LazyLock<Vec<Data>> = LazyLock::new(|| {
    let language = builtin_types();
    let mut names: Vec<&str> = language.iter().map(|own| own.name).collect();
    names.extend(Class::all().iter().map(|class| class.name));
    names.sort_unstable();
    names.dedup();
    let describe = |name: &str| {
        let built_in = language.iter().find(|own| own.name == name);
        let class = Class::named(name);
        let base = class.and_then(Class::base).map(|base| base.name);
        let base = base.or(built_in.and_then(|own| own.base));
        let fields = class.map_or(&[][..], Class::own_fields);
        let methods = built_in.map_or(console_methods(name), |own| &own.methods);
        let own = [
            ("name", name.into()),
            ("plural_name", plural(name).into()),
            ("abstract", class.is_some_and(Class::is_abstract).into()),
            ("fields", dict(fields.iter().map(|field| (field.name, describe_field(field))))),
            ("prototype_keys", methods.iter().copied().collect::<List>().into()),
        ];
        dict(own.into_iter().chain(base.map(|base| ("base", base.into()))))
    };
    names.into_iter().map(describe).collect()
});

pub(super) async fn list(call: Call) -> Result<Response, Failure> {
    let listing = Listing { parameter: "name".into(), ..Listing::of(&call, "types", "type")? };
    listing.answer(&call, |_, _| TYPES.clone()).await
}

/// What the console can call on objects.
fn console_methods(class: &str) -> &'static [&'static str] {
    match class {
        "ConfigObject" => &["modify_attribute", "restore_attribute"],
        "Checkable" => &["process_check_result"],
        _ => &[],
    }
}

fn plural(name: &str) -> String {
    match (ObjectType::from_name(name), name) {
        (Some(kind), _) => kind.plural().to_owned(),
        (None, "Dictionary") => "Dictionaries".to_owned(),
        (None, _) => format!("{name}s"),
    }
}

fn describe_field(field: &Field) -> Data {
    let attributes = dict([
        ("config", field.is_config().into()),
        ("state", field.has(Flags::STATE).into()),
        ("required", field.has(Flags::REQUIRED).into()),
        ("navigation", field.join.is_some().into()),
        ("no_user_modify", field.has(Flags::NO_USER_MODIFY).into()),
        ("no_user_view", field.is_hidden().into()),
        ("deprecated", field.has(Flags::DEPRECATED).into()),
    ]);
    let always = [
        ("id", (field.id as f64).into()),
        ("type", field.kind.type_name().into()),
        ("array_rank", u32::from(field.kind == Kind::Names).into()),
        ("attributes", attributes),
    ];
    // A service's short name does not identify it, so Icinga gives such a field no `ref_type`.
    let target = field.refers_to.filter(|kind| *kind != ObjectType::Service);
    let target = target.map(|kind| ("ref_type", kind.name().into()));
    let join = field.join.map(|name| ("navigation_name", name.into()));
    dict(always.into_iter().chain(target).chain(join))
}
