//! The hosts of the other faces.

use std::sync::Arc;

use crate::access::Face;
use crate::{Data, Object, ObjectType, Str, World};

pub struct Host<'w> {
    pub namespace: Str,
    pub name: Str,
    pub object: Option<&'w Arc<Object>>,
}

fn of(object: &Arc<Object>) -> Host<'_> {
    Host {
        namespace: arcstr::literal!("default"),
        name: object.name().clone(),
        object: Some(object),
    }
}

pub fn all(world: &World) -> impl Iterator<Item = Host<'_>> {
    world.objects(ObjectType::Host).map(of)
}

pub fn find<'w>(world: &'w World, namespace: &Str, name: &Str) -> Option<Host<'w>> {
    world.find(ObjectType::Host, name).map(of).filter(|host| host.namespace == *namespace)
}

impl Host<'_> {
    pub fn owner(&self) -> Face {
        Face::Icinga
    }

    pub fn address(&self) -> Option<Str> {
        self.object?.text("address")
    }

    pub fn groups(&self) -> Vec<Str> {
        let groups = self.object.and_then(|object| object.list("groups")).unwrap_or_default();
        groups.iter().filter_map(Data::as_str).cloned().collect()
    }

    pub fn labels(&self) -> Vec<(Str, Str)> {
        let vars =
            self.object.and_then(|object| object.vars()).into_iter().flat_map(|it| it.iter());
        let scalar = |(name, value): (&Str, &Data)| match value {
            Data::String(text) => Some((name.clone(), text.clone())),
            Data::Number(number) => Some((name.clone(), number.to_string().into())),
            _ => None,
        };
        vars.filter_map(scalar).collect()
    }
}
