//! Works out which object a posted node means, and what is to become of it.

use crate::Str;
use crate::apic::classes::check_bounds;
use crate::apic::dn::is_balanced;
use crate::apic::error::quoted;
use crate::apic::{Class, Classes, Dn, Error, Posted, Prop, Role};

/// What `status` asks for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Intent {
    CreateOrModify,
    Create,
    Modify,
    Delete,
}

/// One node, checked against its class.
pub(super) struct Request<'a> {
    pub class: &'a Class,
    pub dn: Dn,
    pub node: &'a Posted,
    pub intent: Intent,
    /// The values to store, with those that name the object.
    pub settings: Vec<(&'a Prop, Str)>,
    pub transient: Vec<(Str, Str)>,
}

impl<'a> Request<'a> {
    /// A node at the top of a body that was posted to `url`, which is an object of `url_class`.
    pub fn at_url(
        classes: &'a Classes,
        url: &Dn,
        url_class: &Class,
        node: &'a Posted,
    ) -> Result<Self, Error> {
        let class = class_of(classes, node)?;
        match own_dn(classes, class, node)? {
            Some(dn) if url.contains(&dn) => Self::new(class, dn, node),
            Some(dn) => Err(Error::invalid(format!("The object {dn} is not at or below {url}"))),
            None if url_class.name == class.name => Self::new(class, url.clone(), node),
            None => Self::below(classes, url, url_class, node),
        }
    }

    /// A child of the object at `parent`.
    pub fn below(
        classes: &'a Classes,
        parent: &Dn,
        parent_class: &Class,
        node: &'a Posted,
    ) -> Result<Self, Error> {
        let class = class_of(classes, node)?;
        if !parent_class.may_contain(class) {
            let (class, parent) = (&class.name, &parent_class.name);
            return Err(Error::invalid(format!(
                "An object of class {class} cannot be in {parent}"
            )));
        }
        let dn = match (own_dn(classes, class, node)?, given(node, "rn")) {
            (Some(dn), _) if parent.is_parent_of(&dn) => dn,
            (Some(dn), _) => {
                return Err(Error::invalid(format!("{dn} is not a child of {parent}")));
            }
            (None, Some(rn)) => {
                parent.child(&class.rn(&class.read_rn(rn).ok_or_else(|| Error::bad_rn(rn))?))
            }
            (None, None) => named(class, parent, node)?,
        };
        check_bounds(&dn)?;
        Self::new(class, dn, node)
    }

    fn new(class: &'a Class, dn: Dn, node: &'a Posted) -> Result<Self, Error> {
        let intent = intent(class, &dn, node)?;
        let (mut settings, mut transient) = (Vec::new(), Vec::new());
        let names = class.read_rn(dn.rn()).ok_or_else(|| Error::bad_rn(dn.rn()))?;
        if let Some(rn) = given(node, "rn").filter(|rn| class.read_rn(rn).as_ref() != Some(&names))
        {
            return Err(Error::bad_rn(rn));
        }
        for (prop, value) in class.naming().zip(&names).filter(|(prop, _)| prop.is_config()) {
            settings.push((prop, prop.check(class, &dn, value)?));
        }
        for (name, value) in node.attributes.iter().filter(|(name, _)| name != "dn" && name != "rn")
        {
            let prop = class.prop(name).ok_or_else(|| {
                let (name, class) = (quoted(name), &class.name);
                Error::invalid(format!("unknown attribute '{name}' in element '{class}'"))
            })?;
            // What was read can be posted back, with the properties that only the system sets.
            if !prop.is_config() {
                continue;
            }
            let setting = (prop, prop.check(class, &dn, value)?);
            match prop.role {
                _ if class.is_naming(name) && !settings.contains(&setting) => {
                    let text = format!("The {name} '{value}' is not that of {dn}");
                    return Err(Error::invalid(format!("{text}, and no object can be renamed")));
                }
                // That is how a secret reads, so posting it back must not erase it.
                Role::Secret | Role::Transient if setting.1 == prop.default => {}
                Role::Transient => transient.push((prop.name.clone(), setting.1)),
                _ => settings.push(setting),
            }
        }
        Ok(Self { class, dn, node, intent, settings, transient })
    }
}

fn given<'a>(node: &'a Posted, name: &str) -> Option<&'a str> {
    node.get(name).map(Str::as_str).filter(|value| !value.is_empty())
}

fn class_of<'a>(classes: &'a Classes, node: &Posted) -> Result<&'a Class, Error> {
    classes.get(&node.class).filter(|class| !class.is_abstract).ok_or_else(|| {
        Error::new(400, 122, format!("unknown managed object class {}", quoted(&node.class)))
    })
}

fn own_dn(classes: &Classes, class: &Class, node: &Posted) -> Result<Option<Dn>, Error> {
    let Some(text) = given(node, "dn") else { return Ok(None) };
    let (dn, found) = classes.locate(text)?;
    if found.name == class.name { Ok(Some(dn)) } else { Err(Error::bad_rn(dn.rn())) }
}

/// The DN that follows from a node's naming properties.
fn named(class: &Class, parent: &Dn, node: &Posted) -> Result<Dn, Error> {
    let value = |prop: &Prop| node.get(&prop.name).unwrap_or(&prop.default).clone();
    let values: Vec<Str> = class.naming().map(value).collect();
    let rn = class.rn(&values);
    if values.iter().any(|value| value.is_empty() || !is_balanced(value)) {
        return Err(Error::bad_rn(&rn));
    }
    let as_given = parent.child(quoted(&rn));
    let checked = class.naming().zip(&values).map(|(prop, it)| prop.check(class, &as_given, it));
    Ok(parent.child(&class.rn(&checked.collect::<Result<Vec<_>, _>>()?)))
}

fn intent(class: &Class, dn: &Dn, node: &Posted) -> Result<Intent, Error> {
    let status = given(node, "status").unwrap_or_default();
    match status.split(',').map(str::trim).take(3).collect::<Vec<_>>()[..] {
        [""] | ["created", "modified"] | ["modified", "created"] => Ok(Intent::CreateOrModify),
        ["created"] => Ok(Intent::Create),
        ["modified"] => Ok(Intent::Modify),
        ["deleted"] => Ok(Intent::Delete),
        _ => Err(Error::bad_value(class, dn, "status", status)),
    }
}
