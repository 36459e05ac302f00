//! References that are good among the members, and lead nowhere on a zone's own nodes.

use std::collections::HashSet;
use std::sync::Arc;

use quorate_dsl::Diagnostic;

use super::tree;
use crate::{Object, ObjectType, World, schema};

/// One warning for each statement and each thing that it names in vain. `world` must hold `objects`.
pub(crate) fn unresolved_references(world: &World, objects: &[Arc<Object>]) -> Vec<Diagnostic> {
    let is_followed = |zone: &Arc<Object>| zone.text("parent").is_some();
    if !world.objects(ObjectType::Zone).any(is_followed) {
        return Vec::new();
    }
    let (mut warnings, mut seen) = (Vec::new(), HashSet::new());
    for object in objects.iter().filter(|object| object.kind() != ObjectType::Zone) {
        let home = tree::home(world, object).and_then(|zone| world.find(ObjectType::Zone, zone));
        let Some(zone) = home.filter(|it| is_followed(it) || it.flag("global")) else { continue };
        for reference in schema::references(object) {
            let Some(target) = world.object(&reference.target) else { continue };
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
            let warning = Diagnostic::warning(message);
            let location = &object.origin.location;
            warnings.push(if location.first_line > 0 { warning.at(location) } else { warning });
        }
    }
    warnings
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
