//! Who may read and write what.
//!
//! A user holds roles in security domains. The domain says where: everywhere for `all`, in the
//! tenants that name it, or among one namespace's hosts for `mon-NAMESPACE`. The role's privileges
//! say what. Both follow from an object's DN alone, so a check costs no look-up in the tree.

use super::{Dn, Error, Mo, Tree};
use crate::access::Caller;
use crate::{Str, World};

/// A set of privileges.
type Privileges = u16;

const AAA: Privileges = 1;
const ACCESS: Privileges = 1 << 1;
const FABRIC: Privileges = 1 << 2;
const OPS: Privileges = 1 << 3;
const CONNECTIVITY: Privileges = 1 << 4;
const EPG: Privileges = 1 << 5;
const SECURITY: Privileges = 1 << 6;
const PROTOCOL: Privileges = 1 << 7;
/// For what no other privilege covers. Only `admin` includes it.
const REST: Privileges = 1 << 8;
const TENANT: Privileges = CONNECTIVITY | EPG | SECURITY | PROTOCOL;
const EVERY: Privileges = (REST << 1) - 1;

const USERS: &str = "uni/userext/user-";

pub(super) fn user_dn(name: &str) -> Dn {
    Dn::new([USERS, name].concat())
}

/// The name of the user whose object `dn` is, or is below.
pub(super) fn user_of(dn: &str) -> Option<&str> {
    dn.strip_prefix(USERS)?.split('/').next()
}

#[derive(Clone, Copy, Debug, Default)]
struct Held {
    read: Privileges,
    write: Privileges,
}

impl Held {
    fn add(&mut self, more: Self) {
        self.read |= more.read;
        self.write |= more.write;
    }
}

/// One user's rights, as of one World.
#[derive(Clone, Debug)]
pub struct Rights {
    caller: Caller,
    everywhere: Held,
    /// By the DN of a tenant, a namespace or the like.
    within: foldhash::HashMap<Str, Held>,
}

impl Rights {
    pub fn of(world: &World, caller: &Caller) -> Self {
        let (everywhere, within) = Default::default();
        let mut rights = Self { caller: caller.clone(), everywhere, within };
        if caller.is_admin() {
            rights.everywhere = Held { read: EVERY, write: EVERY };
            return rights;
        }
        let tree = Tree::of(world);
        let mut domains = foldhash::HashMap::default();
        for domain in tree.of_class("aaaUserDomain", &user_dn(caller.name())) {
            let held = held_in(tree, domain);
            let name = domain.get("name");
            if name == "all" {
                rights.everywhere = held;
                continue;
            }
            domains.insert(name, held);
            if let Some(namespace) = name.strip_prefix("mon-") {
                rights.within.insert(["mon/ns-", namespace].concat().into(), held);
            }
        }
        if !domains.is_empty() {
            for tag in tree.of_class("aaaDomainRef", &Dn::root()) {
                if let Some((held, tagged)) = domains.get(tag.get("name")).zip(tag.dn.parent()) {
                    rights.within.entry(tagged.text().clone()).or_default().add(*held);
                }
            }
        }
        rights
    }

    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// A log record is as readable as the object that it is about.
    pub fn may_read(&self, mo: &Mo) -> bool {
        if self.everywhere.read == EVERY {
            return true;
        }
        self.may_read_at(if mo.dn.starts_with("subj-[") { mo.get("affected") } else { &mo.dn })
    }

    pub(super) fn may_read_at(&self, dn: &str) -> bool {
        // The first two only hold the rest together.
        matches!(dn, "uni" | "mon")
            || user_of(dn) == Some(self.caller.name())
            || self.held_at(dn).read & governing(dn) != 0
    }

    /// Writing an object takes all privileges that govern it, since deleting it takes its children.
    pub(super) fn check_write(&self, dn: &Dn) -> Result<(), Error> {
        let needed = governing(dn);
        if self.held_at(dn).write & needed == needed {
            return Ok(());
        }
        let user = self.caller.name();
        let text = format!("user {user} does not have domain access to config Mo {dn}");
        Err(Error::new(400, 170, text))
    }

    pub(super) fn may_manage(&self, user: &str) -> bool {
        self.check_write(&user_dn(user)).is_ok()
    }

    fn held_at(&self, dn: &str) -> Held {
        let end = dn.match_indices('/').nth(1).map_or(dn.len(), |(place, _)| place);
        let mut held = self.everywhere;
        held.add(self.within.get(&dn[..end]).copied().unwrap_or_default());
        held
    }
}

fn held_in(tree: Tree<'_>, domain: &Mo) -> Held {
    let mut held = Held::default();
    for grant in tree.of_class("aaaUserRole", &domain.dn) {
        let role = tree.get(&Dn::new(["uni/userext/role-", grant.get("name")].concat()));
        let names = role.map_or("", |role| role.get("priv")).split(',');
        let read = names.map(privilege).fold(0, |sum, one| sum | one);
        held.add(Held { read, write: if grant.get("privType") == "writePriv" { read } else { 0 } });
    }
    held
}

fn privilege(name: &str) -> Privileges {
    match name {
        "admin" => EVERY,
        "aaa" => AAA,
        "ops" => OPS,
        "tenant-connectivity" => CONNECTIVITY,
        "tenant-epg" | "tenant-network-profile" => EPG,
        "tenant-security" => SECURITY,
        "tenant-protocol" | "tenant-qos" => PROTOCOL,
        _ if name.starts_with("access-") => ACCESS,
        _ if name.starts_with("fabric-") => FABRIC,
        _ => 0,
    }
}

/// Any of these lets a user read the object at `dn`.
fn governing(dn: &str) -> Privileges {
    let mut kinds = super::dn::split(dn).map(|rn| rn.split_once('-').map_or(rn, |(kind, _)| kind));
    match (kinds.next(), kinds.next(), kinds.next()) {
        (Some("mon"), ..) => OPS,
        (Some("topology"), ..) => OPS | FABRIC,
        (_, Some("userext"), _) | (_, _, Some("domain")) => AAA,
        (_, Some("fabric"), _) => FABRIC,
        (_, Some("infra" | "l3dom"), _) => ACCESS,
        (_, Some("tn"), Some("ctx" | "BD")) => CONNECTIVITY,
        (_, Some("tn"), Some("ap")) => EPG,
        (_, Some("tn"), Some("flt" | "brc" | "oobbrc" | "taboo" | "cif")) => SECURITY,
        (_, Some("tn"), None | Some("health" | "alias" | "tag" | "tagKey" | "annotationKey")) => {
            TENANT
        }
        (_, Some("tn"), _) => PROTOCOL,
        _ => REST,
    }
}
