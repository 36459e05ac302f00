//! Joins the classes of all files: what each inherits, contains and points to.

use super::parse::{Draft, MAX_PROPS};
use super::{Class, Classes, Prop, Role};
use crate::Str;

/// Every class extends this one.
const TOP: &str = "topMo";
/// These come with a class's being configurable, and with its being a relation.
const CONFIGURABLE: &str = "polConfig";
const RELATION: &str = "relnTo";
const MAX_LINEAGE: usize = 16;

pub(super) fn link(drafts: Vec<Draft>) -> Result<Classes, String> {
    let mut classes = Classes { all: Vec::new(), ids: foldhash::HashMap::default() };
    let mut places = Vec::new();
    for Draft { class, bases, place } in drafts {
        let class = inherit(&classes, class, bases).map_err(|it| format!("{place}: {it}"))?;
        classes.ids.insert(class.name.clone(), class.id);
        classes.all.push(class);
        places.push(place);
    }
    for id in 0..classes.all.len() {
        let parent = &classes.all[id];
        let fits = |child: &&Class| child.parents.iter().any(|name| parent.is_a(name));
        let children = classes.iter().filter(|child| !child.is_abstract).filter(fits);
        classes.all[id].children = children.map(|child| child.id).collect();
    }
    // From the end, so that a clash is blamed on the class that came later.
    for (class, place) in classes.all.iter().zip(places).rev() {
        check(&classes, class).map_err(|fault| format!("{place}: {}: {fault}", class.name))?;
    }
    Ok(classes)
}

/// A class's own properties take the place of inherited ones, and an earlier base's of a later's.
fn inherit(earlier: &Classes, mut class: Class, mut bases: Vec<Str>) -> Result<Class, String> {
    if earlier.get(&class.name).is_some() {
        return Err(format!("the class '{}' is defined already", class.name));
    }
    class.id = earlier.all.len();
    class.lineage = vec![class.name.clone()];
    let named = || bases.iter().filter_map(|name| earlier.get(name));
    class.is_read_only |= named().any(|base| base.is_read_only);
    class.is_attachment |= named().any(|base| base.is_attachment);
    bases.extend(class.relation.is_some().then(|| RELATION.into()));
    bases.extend(class.is_configurable().then(|| CONFIGURABLE.into()));
    bases.extend((class.name != TOP).then(|| TOP.into()));
    for name in bases {
        let base = earlier.get(&name).filter(|base| base.is_abstract);
        let base = base.ok_or(format!("'{name}' is not an abstract class defined before"))?;
        let lineage = base.lineage.iter().filter(|name| !class.is_a(name));
        class.lineage.extend(lineage.cloned().collect::<Vec<_>>());
        let is_new = |prop: &&Prop| class.props.iter().all(|own| own.name != prop.name);
        let props: Vec<Prop> = base.props.iter().filter(is_new).cloned().collect();
        class.props.extend(props);
        if class.parents.is_empty() {
            class.parents.clone_from(&base.parents);
        }
    }
    if class.lineage.len() > MAX_LINEAGE || class.props.len() > MAX_PROPS {
        return Err(format!("a class may have {MAX_LINEAGE} bases and {MAX_PROPS} properties"));
    }
    class.props.sort_by(|own, other| own.name.cmp(&other.name));
    Ok(class)
}

fn check(classes: &Classes, class: &Class) -> Result<(), String> {
    if let Some(name) = class.parents.iter().find(|name| classes.get(name).is_none()) {
        return Err(format!("its parent '{name}' is not a class"));
    }
    if class.is_automatic && !class.is_configurable() {
        return Err("an automatic class can be neither abstract nor read-only".to_owned());
    }
    if !class.is_configurable() {
        return Ok(());
    }
    let Some(format) = class.rn_formats.first().filter(|_| !class.parents.is_empty()) else {
        return Err("it needs an 'in' line and an 'rn' line".to_owned());
    };
    let is_setting = |name: &Str| class.prop(name).is_some_and(|prop| prop.role == Role::Config);
    if !format.props().all(is_setting)
        || !class.rn_formats.iter().all(|other| other.props().eq(format.props()))
    {
        return Err("each RN format must name the same 'config' properties".to_owned());
    }
    if class.is_automatic && format.props().len() > 0 {
        return Err("an automatic class can have no naming property".to_owned());
    }
    if let Some(relation) = &class.relation {
        let target = classes.get(&relation.target).filter(|target| target.is_configurable());
        let fits = |target: &Class| relation.is_by_dn() || target.naming().count() == 1;
        if !target.is_some_and(fits) || !is_setting(&relation.prop) {
            return Err("a relation needs a 'config' property, and a target with one name".into());
        }
    }
    match rival(classes, class) {
        Some(rival) => Err(format!("its RN could be taken for one of {}", rival.name)),
        None => Ok(()),
    }
}

/// Another class whose RNs, below some parent, look like those of `class`.
fn rival<'a>(classes: &'a Classes, class: &Class) -> Option<&'a Class> {
    let looks_alike = |other: &&Class| {
        let mut formats = other.rn_formats.iter();
        other.id != class.id
            && formats.any(|it| class.rn_formats.iter().any(|own| own.overlaps(it)))
    };
    let parents: Vec<&Class> = classes.iter().filter(|parent| parent.may_contain(class)).collect();
    let is_sibling = |other: &&Class| parents.iter().any(|parent| parent.may_contain(other));
    classes.iter().filter(looks_alike).find(is_sibling)
}
