//! The classes that config packages add, in files named `apic/*.classes`.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Class, Classes};
use crate::apic::{Area, Dn, Mo, Tree};
use crate::compile::Input;
use crate::{Record, Str, Txn, World};

/// Every member parses the files when it applies them, which must not hold up other writes.
const MAX_BYTES: usize = 256 << 10;

/// The path and text of each file in the active stages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Packaged(Vec<(Str, Str)>);

impl Record for Packaged {
    type Key = ();

    fn key(&self) {}

    fn reindex(world: &mut World, _: Option<&Self>, new: Option<&Self>) {
        let classes = new.and_then(|files| Classes::with(&files.0).ok());
        Area::indexes_mut(world).classes = classes.map(Arc::new);
    }
}

impl Packaged {
    /// Gathers the files and checks them.
    pub fn of(inputs: &[Input]) -> Result<Self, String> {
        let (mut files, mut bytes) = (Vec::new(), 0);
        for Input { package, files: all, .. } in inputs {
            let is_classes = |path: &str| path.starts_with("apic/") && path.ends_with(".classes");
            for (path, content) in all.iter().filter(|(path, _)| is_classes(path)) {
                bytes += content.len();
                if bytes > MAX_BYTES {
                    return Err(format!(
                        "APIC class files are limited to {MAX_BYTES} bytes in all."
                    ));
                }
                let text = String::from_utf8_lossy(content);
                files.push((format!("{package}/{path}").into(), Str::from(&*text)));
            }
        }
        if !files.is_empty() {
            Classes::with(&files)?;
        }
        Ok(Self(files))
    }

    /// Makes these the added classes. After an error, undo the transaction.
    pub fn install(&self, txn: &mut Txn) -> Result<(), String> {
        if txn.get::<Self>(&()).map_or(self.0.is_empty(), |present| **present == *self) {
            return Ok(());
        }
        let before = txn.world().clone();
        if self.0.is_empty() {
            txn.delete::<Self>(&());
        } else {
            txn.put(self.clone());
        }
        let is_added = |class: &&Class| Classes::built_in().get(&class.name).is_none();
        for class in Classes::of(&before).iter().filter(is_added) {
            let mut objects = Tree::of(&before).of_class(&class.name, &Dn::root());
            if let Some(mo) = objects.find(|mo| !still_fits(Classes::of(txn), class, mo)) {
                let (dn, class) = (&mo.dn, &class.name);
                return Err(format!("The APIC object {dn} would no longer fit its class {class}."));
            }
        }
        Ok(())
    }
}

fn still_fits(classes: &Classes, old: &Class, mo: &Mo) -> bool {
    let Ok((dn, class)) = classes.locate(&mo.dn) else { return false };
    let is_valid = |(name, value): &(Str, Str)| {
        class.prop(name).zip(old.prop(name)).is_some_and(|(prop, old)| {
            // A secret must not come to light by a change of its role.
            prop.role == old.role && prop.canonical(value).as_ref() == Some(value)
        })
    };
    dn == mo.dn
        && class.name == mo.class
        && class.is_configurable()
        && class.relation == old.relation
        && class.naming().map(|it| &it.name).eq(old.naming().map(|it| &it.name))
        && mo.values().iter().all(is_valid)
}
