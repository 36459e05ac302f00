//! Changes the tree. One request is one transaction: after an error, drop it.
//!
//! The posted objects are stored first, and the relations resolved after, so their order in a
//! body does not matter. Only then does the [`Warden`] hear of each object's net change.

mod identify;
mod outcome;
mod relations;
pub mod tags;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::identify::{Intent, Request};
pub use self::outcome::Outcome;
use super::classes::check_bounds;
use super::{Class, Classes, Dn, Error, Mo, Posted, Tree, factory};
use crate::{Str, Txn, World};

/// How many objects one request may create or modify, automatic children included.
const MAX_STORED: usize = 200_000;

/// Decides what a caller may change, and lets the rest of the World follow.
pub trait Warden {
    /// Asked before each change that the caller wants, with the World as the request found it.
    fn permit(&self, world: &World, class: &Class, dn: &Dn) -> Result<(), Error>;

    fn may_read(&self, class: &Class, mo: &Mo) -> bool;

    /// Told of every object that changed, parents first, once the whole tree is in place.
    fn changed(&mut self, txn: &mut Txn, edit: &Edit<'_>) -> Result<(), Error>;

    /// Takes a write to a host, a service or a fault that is not stored. Returns whether that changed anything.
    fn write_derived(&mut self, txn: &mut Txn, dn: &Dn, posted: &Posted) -> Result<bool, Error>;
}

/// What one request did to one object.
pub struct Edit<'a> {
    pub class: &'a Class,
    pub old: Option<&'a Mo>,
    pub new: Option<&'a Mo>,
    /// The values that were posted and are not stored, such as a password.
    pub transient: &'a [(Str, Str)],
}

/// Creates, modifies and deletes as `posted` says. `url` is the DN of those objects, of their
/// parent, or of any ancestor of an object that has a `dn`.
pub fn write(
    txn: &mut Txn,
    warden: &mut dyn Warden,
    url: &str,
    posted: &[Posted],
) -> Result<Outcome, Error> {
    transact(txn, warden, &|writer| {
        let (url, class) = writer.classes.locate(url)?;
        for node in posted {
            let request = Request::at_url(writer.classes, &url, class, node)?;
            writer.tops.push(request.dn.clone());
            writer.post(&request)?;
        }
        Ok(())
    })
}

/// Deletes an object with all that is below it. One that is absent is no error.
pub fn delete(txn: &mut Txn, warden: &mut dyn Warden, dn: &str) -> Result<Outcome, Error> {
    transact(txn, warden, &|writer| {
        let (dn, Some(class)) = writer.classes.parse_dn(dn)? else { return Ok(()) };
        writer.tops.push(dn.clone());
        writer.delete(class, &dn)
    })
}

fn transact(
    txn: &mut Txn,
    warden: &mut dyn Warden,
    work: &dyn Fn(&mut Writer<'_>) -> Result<(), Error>,
) -> Result<Outcome, Error> {
    factory::install(txn);
    let before = txn.world().clone();
    let mut writer = Writer {
        txn,
        warden,
        before: &before,
        classes: Classes::of(&before),
        tops: Vec::new(),
        posted: BTreeSet::new(),
        touched: BTreeMap::new(),
        stored: 0,
    };
    work(&mut writer)?;
    writer.resolve_relations();
    writer.finish()
}

/// Whether `dn` is a host, or below one.
fn is_monitored(dn: &Dn) -> bool {
    dn.starts_with("mon/") && dn.rns().count() > 2
}

struct Writer<'a> {
    txn: &'a mut Txn,
    warden: &'a mut dyn Warden,
    before: &'a World,
    classes: &'a Classes,
    /// The objects at the top of the request.
    tops: Vec<Dn>,
    posted: BTreeSet<Dn>,
    touched: BTreeMap<Dn, Touch>,
    stored: usize,
}

#[derive(Default)]
struct Touch {
    /// Whether the reply tells of it. It leaves out what merely followed elsewhere.
    is_reported: bool,
    transient: Vec<(Str, Str)>,
}

impl Writer<'_> {
    fn get(&self, dn: &Dn) -> Option<Arc<Mo>> {
        Tree::of(self.txn).get(dn).cloned()
    }

    fn permit(&self, class: &Class, dn: &Dn) -> Result<(), Error> {
        self.warden.permit(self.before, class, dn)
    }

    fn post(&mut self, request: &Request<'_>) -> Result<(), Error> {
        let Request { class, dn, node, intent, .. } = request;
        if !self.posted.insert(dn.clone()) {
            return Err(Error::invalid(format!("The object {dn} is in the body more than once")));
        }
        if is_monitored(dn) {
            return self.warden.write_derived(self.txn, dn, node).map(drop);
        }
        if *intent == Intent::Delete {
            return self.delete(class, dn);
        }
        let old = self.get(dn);
        if class.is_read_only && (old.is_none() || *intent == Intent::Create) {
            if !class.is_a("faultInst") || *intent == Intent::Create {
                return Err(Error::invalid(format!("The class {} is read-only", class.name)));
            }
            return self.warden.write_derived(self.txn, dn, node).map(drop);
        }
        self.update(request, old.as_deref())?;
        for child in &node.children {
            self.post(&Request::below(self.classes, dn, class, child)?)?;
        }
        if old.is_none() { self.add_automatic_children(class, dn) } else { Ok(()) }
    }

    fn update(&mut self, request: &Request<'_>, old: Option<&Mo>) -> Result<(), Error> {
        let Request { class, dn, node, intent, settings, transient } = request;
        let mut new = old.cloned().unwrap_or_else(|| Mo::new(&class.name, dn.clone()));
        settings.iter().for_each(|(prop, value)| new.assign(prop, value.clone()));
        let is_unchanged = old == Some(&new) && transient.is_empty() && *intent != Intent::Create;
        // Passing through takes no right, but must not let a caller test a guess at a value.
        let reveals_nothing = || {
            settings.iter().all(|(prop, _)| class.is_naming(&prop.name))
                || (self.warden.may_read(class, &new)
                    && !settings.iter().any(|(prop, _)| prop.is_secret()))
        };
        if !(is_unchanged && !node.children.is_empty() && reveals_nothing()) {
            self.permit(class, dn)?;
        }
        let has_parent = || dn.parent().is_some_and(|parent| self.get(&parent).is_some());
        match (old, intent) {
            (Some(_), Intent::Create) => return Err(Error::exists(class, dn)),
            (None, _) if *intent == Intent::Modify || !has_parent() => {
                return Err(Error::missing(dn));
            }
            _ if is_unchanged => return Ok(()),
            _ => {}
        }
        self.store(new)?.transient.clone_from(transient);
        Ok(())
    }

    fn add_automatic_children(&mut self, class: &Class, dn: &Dn) -> Result<(), Error> {
        let classes = self.classes;
        for child in classes.children(class).filter(|child| child.is_automatic) {
            let dn = dn.child(&child.rn(&[]));
            if self.get(&dn).is_none() {
                check_bounds(&dn)?;
                self.store(Mo::new(&child.name, dn.clone()))?;
                self.add_automatic_children(child, &dn)?;
            }
        }
        Ok(())
    }

    /// Stores what the caller asked for.
    fn store(&mut self, mo: Mo) -> Result<&mut Touch, Error> {
        self.stored += 1;
        if self.stored > MAX_STORED {
            return Err(Error::invalid(format!("One request may write {MAX_STORED} objects")));
        }
        let touch = self.put(mo);
        touch.is_reported = true;
        Ok(touch)
    }

    fn put(&mut self, mut mo: Mo) -> &mut Touch {
        mo.modified = self.txn.now();
        let dn = self.txn.put(mo).dn.clone();
        self.touched.entry(dn).or_default()
    }

    fn delete(&mut self, class: &Class, dn: &Dn) -> Result<(), Error> {
        if is_monitored(dn) {
            let request = Posted::new(&class.name).with("status", "deleted");
            return self.warden.write_derived(self.txn, dn, &request).map(drop);
        }
        if class.is_read_only || factory::has(dn) {
            return Err(Error::undeletable(class));
        }
        self.permit(class, dn)?;
        match self.get(dn) {
            None => {}
            Some(_) if class.is_automatic => return Err(Error::undeletable(class)),
            Some(_) => self.remove(dn).is_reported = true,
        }
        Ok(())
    }

    fn remove(&mut self, dn: &Dn) -> &mut Touch {
        let below: Vec<Dn> = Tree::of(self.txn).below(dn).map(|mo| mo.dn.clone()).collect();
        for dn in below {
            self.txn.delete::<Mo>(&dn);
            self.touched.insert(dn, Touch::default());
        }
        self.txn.delete::<Mo>(dn);
        self.touched.entry(dn.clone()).or_default()
    }

    fn finish(mut self) -> Result<Outcome, Error> {
        let mut reported = Vec::new();
        for (dn, Touch { is_reported, transient }) in std::mem::take(&mut self.touched) {
            let (old, new) = (Tree::of(self.before).get(&dn), self.get(&dn));
            let (old, new) = (old.map(|old| &**old), new.as_deref());
            let Some(class) = new.or(old).and_then(|mo| self.classes.get(&mo.class)) else {
                continue;
            };
            new.map_or(Ok(()), |new| self.check_alias(new))?;
            self.warden.changed(self.txn, &Edit { class, old, new, transient: &transient })?;
            reported.extend(is_reported.then_some(dn));
        }
        let (before, after) = (self.before.clone(), self.txn.world().clone());
        Ok(Outcome { before, after, tops: self.tops, reported })
    }
}
