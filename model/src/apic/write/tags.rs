//! Tags and aliases: children by whose names their parents can be found.

use super::identify::Request;
use super::{Outcome, Warden, Writer, transact};
use crate::apic::tree::{ALIAS, Mention, TAG};
use crate::apic::{Dn, Error, Mo, Posted, Tree};
use crate::{Str, Txn};

/// A change to the tags or the alias of one object.
#[derive(Clone, Debug)]
pub enum Change {
    AddTag(Str),
    RemoveTag(Str),
    SetAlias(Str),
    ClearAlias,
}

impl Change {
    fn node(&self) -> Posted {
        match self {
            Self::AddTag(name) => Posted::new(TAG).with("name", name),
            Self::RemoveTag(name) => Posted::new(TAG).with("name", name).with("status", "deleted"),
            Self::SetAlias(name) => Posted::new(ALIAS).with("name", name),
            Self::ClearAlias => Posted::new(ALIAS).with("status", "deleted"),
        }
    }
}

pub fn change(
    txn: &mut Txn,
    warden: &mut dyn Warden,
    dn: &str,
    changes: &[Change],
) -> Result<Outcome, Error> {
    transact(txn, warden, &|writer| {
        let (dn, class) = writer.classes.locate(dn)?;
        for node in changes.iter().map(Change::node) {
            let request = Request::below(writer.classes, &dn, class, &node)?;
            // A name may be given twice.
            writer.posted.clear();
            writer.tops.push(request.dn.clone());
            writer.post(&request)?;
        }
        Ok(())
    })
}

/// Takes a tag from every object that the caller can see.
pub fn remove_everywhere(
    txn: &mut Txn,
    warden: &mut dyn Warden,
    name: &Str,
) -> Result<Outcome, Error> {
    transact(txn, warden, &|writer| {
        let Some(class) = writer.classes.get(TAG) else { return Ok(()) };
        for tag in Tree::of(writer.before).mentioning(&Mention::Tag(name.clone()), &Dn::root()) {
            if writer.warden.may_read(class, tag) {
                writer.tops.push(tag.dn.clone());
                writer.delete(class, &tag.dn)?;
            }
        }
        Ok(())
    })
}

impl Writer<'_> {
    /// An alias names one object. The refusal does not say which: the caller may not see it.
    pub(super) fn check_alias(&self, mo: &Mo) -> Result<(), Error> {
        if mo.class != ALIAS {
            return Ok(());
        }
        let name = mo.own("name").ok_or_else(|| Error::bad_text(&mo.dn, "name", ""))?;
        if Tree::of(self.txn).mentioning(&Mention::Alias(name.clone()), &Dn::root()).len() > 1 {
            return Err(Error::new(400, 103, format!("The alias {name} already exists.")));
        }
        Ok(())
    }
}
