//! The registry of classes. They are data: the `.classes` files here, and those of packages.

mod class;
mod kind;
mod link;
mod packaged;
mod parse;
mod rn;

use std::sync::{Arc, LazyLock};

pub use self::class::{Class, Prop, Relation, Role};
pub(crate) use self::kind::Rank;
pub use self::kind::{Alphabet, Kind, is_xml_character};
pub(crate) use self::packaged::Packaged;
pub use self::rn::RnFormat;
use super::{Area, Dn, Error, dn};
use crate::{Str, World};

pub const MAX_DN_BYTES: usize = 2048;
/// How deep the tree may be, and so a body.
pub const MAX_DEPTH: usize = 32;

const BUILT_IN: [(&str, &str); 5] = [
    ("base.classes", include_str!("base.classes")),
    ("tenant.classes", include_str!("tenant.classes")),
    ("admin.classes", include_str!("admin.classes")),
    ("state.classes", include_str!("state.classes")),
    ("monitoring.classes", include_str!("monitoring.classes")),
];

#[derive(Debug)]
pub struct Classes {
    all: Vec<Class>,
    ids: foldhash::HashMap<Str, usize>,
}

fn built_in() -> &'static Arc<Classes> {
    static CLASSES: LazyLock<Arc<Classes>> =
        LazyLock::new(|| Arc::new(Classes::with(&[]).expect("the built-in classes are sound")));
    &CLASSES
}

impl Classes {
    pub fn built_in() -> &'static Self {
        built_in()
    }

    pub fn of(world: &World) -> &Self {
        Area::indexes(world).classes.as_ref().unwrap_or(built_in())
    }

    /// The built-in classes and those in `files`, each of which is a path and its text.
    fn with(files: &[(Str, Str)]) -> Result<Self, String> {
        let mut parser = parse::Parser::default();
        let added = files.iter().map(|(path, text)| (path.as_str(), text.as_str()));
        for (path, text) in BUILT_IN.into_iter().chain(added) {
            parser.read(path, text)?;
        }
        link::link(parser.drafts)
    }

    pub fn get(&self, name: &str) -> Option<&Class> {
        self.ids.get(name).map(|id| &self.all[*id])
    }

    /// As [`Classes::get`], also for the spelling with a colon: `fv:Tenant`.
    pub fn find(&self, name: &str) -> Option<&Class> {
        self.get(name).or_else(|| self.get(&name.replacen(':', "", 1)))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Class> {
        self.all.iter()
    }

    /// The classes whose objects may stand directly below one of `parent`.
    pub fn children<'a>(&'a self, parent: &'a Class) -> impl Iterator<Item = &'a Class> {
        parent.children.iter().map(|id| &self.all[*id])
    }

    /// The classes that have objects, and are or extend one of `bases`.
    pub fn extending(&self, bases: &[Str]) -> Vec<&Class> {
        let is_meant = |class: &&Class| bases.iter().any(|base| class.is_a(base));
        self.iter().filter(|class| !class.is_abstract).filter(is_meant).collect()
    }

    /// A client's DN in its true spelling, and its class if the registry has a place for it.
    pub fn parse_dn(&self, text: &str) -> Result<(Dn, Option<&Class>), Error> {
        self.walk(text).map(|(dn, class)| (dn, class.ok()))
    }

    /// As [`Classes::parse_dn`], for a DN that must have a class.
    pub(super) fn locate(&self, text: &str) -> Result<(Dn, &Class), Error> {
        let (dn, class) = self.walk(text)?;
        Ok((dn, class.map_err(Error::bad_rn)?))
    }

    /// In place of the class comes the first RN that fits none.
    fn walk<'a>(&self, text: &'a str) -> Result<(Dn, Result<&Class, &'a str>), Error> {
        check_bounds(text)?;
        let (mut rns, mut class) = (Vec::new(), self.get("topRoot").ok_or(""));
        for rn in dn::split(text).filter(|rn| !rn.is_empty()) {
            if !dn::is_balanced(rn) {
                return Err(Error::bad_rn(rn));
            }
            let child = class.and_then(|parent| {
                let mut children = parent.children.iter().map(|id| &self.all[*id]);
                children.find_map(|child| Some((child, child.read_rn(rn)?))).ok_or(rn)
            });
            rns.push(child.as_ref().map_or(rn.to_owned(), |(child, values)| child.rn(values)));
            class = child.map(|(child, _)| child);
        }
        Ok((Dn::new(rns.join("/")), class))
    }
}

pub(super) fn check_bounds(dn: &str) -> Result<(), Error> {
    if dn.len() <= MAX_DN_BYTES && dn::split(dn).count() <= MAX_DEPTH {
        return Ok(());
    }
    Err(Error::invalid(format!("A DN is limited to {MAX_DN_BYTES} bytes and {MAX_DEPTH} levels")))
}
