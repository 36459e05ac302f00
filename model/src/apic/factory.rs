//! The tree of a new controller. Its objects can be changed, but not deleted.

use std::sync::LazyLock;

use super::{Class, Dn, Edit, Error, Mo, Posted, Warden, write};
use crate::{Context, Txn, World};

/// A line for each object, parents first: its DN, and then `property=value` for each setting.
const OBJECTS: &str = include_str!("factory.txt");

pub(super) fn world() -> &'static World {
    static WORLD: LazyLock<World> = LazyLock::new(|| {
        let mut txn = Txn::new(World::default(), Context::default());
        txn.put(Mo::new("polUni", Dn::new("uni")));
        let objects: Vec<Posted> = OBJECTS.lines().map(posted).collect();
        write(&mut txn, &mut Unguarded, "", &objects).expect("the factory tree fits its classes");
        txn.finish().0
    });
    &WORLD
}

fn posted(line: &str) -> Posted {
    let mut words = line.split(' ');
    let dn = words.next().unwrap_or_default();
    let class = super::Classes::built_in().parse_dn(dn).ok().and_then(|(_, class)| class);
    let object = Posted::new(class.map_or("", |class| &class.name)).with("dn", dn);
    let settings = words.filter_map(|word| word.split_once('='));
    settings.fold(object, |object, (name, value)| object.with(name, value))
}

/// Stores the factory tree, unless that has happened.
pub(super) fn install(txn: &mut Txn) {
    if txn.table::<Mo>().is_empty() {
        for mo in world().table::<Mo>().iter() {
            txn.put(Mo::clone(mo));
        }
    }
}

pub(super) fn has(dn: &Dn) -> bool {
    world().get::<Mo>(dn).is_some()
}

/// Allows everything, and records nothing.
pub(super) struct Unguarded;

impl Warden for Unguarded {
    fn permit(&self, _: &World, _: &Class, _: &Dn) -> Result<(), Error> {
        Ok(())
    }

    fn may_read(&self, _: &Class, _: &Mo) -> bool {
        true
    }

    fn changed(&mut self, _: &mut Txn, _: &Edit<'_>) -> Result<(), Error> {
        Ok(())
    }

    fn write_derived(&mut self, _: &mut Txn, dn: &Dn, _: &Posted) -> Result<bool, Error> {
        Err(Error::missing(dn))
    }
}
