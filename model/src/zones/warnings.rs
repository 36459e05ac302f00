//! References that are good among the members, and lead nowhere on a zone's own nodes.

use std::collections::HashSet;
use std::sync::Arc;

use quorate_dsl::Diagnostic;

use super::scripts::Needs;
use super::tree;
use crate::{Object, ObjectType, World, schema};

/// One warning for each statement and each thing that it names in vain. `world` must hold `objects`.
pub(crate) fn unresolved_references(world: &World, objects: &[Arc<Object>]) -> Vec<Diagnostic> {
    let is_followed = |zone: &Arc<Object>| zone.text("parent").is_some();
    if !world.objects(ObjectType::Zone).any(is_followed) {
        return Vec::new();
    }
    let (mut warnings, mut seen) = (Vec::new(), HashSet::new());
    let (mut needs, mut travellers) = (Needs::new(world), HashSet::new());
    for object in objects.iter().filter(|object| object.kind() != ObjectType::Zone) {
        let home = tree::home(world, object).and_then(|zone| world.find(ObjectType::Zone, zone));
        let Some(zone) = home.filter(|it| is_followed(it) || it.flag("global")) else { continue };
        warnings.extend(withheld_globals(&mut needs, object, zone));
        for reference in schema::references(object) {
            let Some(target) = world.object(&reference.target) else { continue };
            if tree::travels(target) && travellers.insert(&target.key) {
                warnings.extend(withheld_globals(&mut needs, target, zone));
            }
            if resolves(world, zone, target) || !seen.insert((&object.origin.location, &target.key))
            {
                continue;
            }
            let message = format!(
                "{} in zone '{}' names {} in '{}', which the nodes of that zone do not receive.",
                object.key,
                zone.name(),
                target.key,
                reference.attribute,
            );
            warnings.push(warning_at(object, message));
        }
    }
    warnings
}

fn withheld_globals(needs: &mut Needs<'_>, object: &Object, zone: &Object) -> Vec<Diagnostic> {
    needs.add(object);
    let describe = |path: Vec<crate::Str>| {
        let message = format!(
            "{} in zone '{}' needs all of the global '{}', which the nodes of that zone do not receive.",
            object.key,
            zone.name(),
            path.join("."),
        );
        warning_at(object, message).with_help("name one entry, or capture the whole with `use`")
    };
    std::mem::take(&mut needs.withheld).into_iter().map(describe).collect()
}

fn warning_at(object: &Object, message: String) -> Diagnostic {
    let (warning, location) = (Diagnostic::warning(message), &object.origin.location);
    if location.first_line > 0 { warning.at(location) } else { warning }
}

fn resolves(world: &World, zone: &Object, target: &Object) -> bool {
    let is_held =
        |own: &crate::Str| tree::is_global(world, own) || tree::is_within(world, own, zone.name());
    let listed_in = || tree::zone_of_node(world, target.name());
    match target.kind() {
        ObjectType::Zone => true,
        ObjectType::Endpoint if listed_in().is_some_and(|own| is_held(own.name())) => true,
        _ => tree::travels(target) || tree::home(world, target).is_some_and(|own| is_held(&own)),
    }
}
