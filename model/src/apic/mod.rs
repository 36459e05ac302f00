//! The records and rules of the APIC face.

use crate::access::accounts::Realm;

tables! {
    apic,
}

pub(crate) const REALM: Realm =
    Realm { has_user: |_, _| false, grants: |_, _| false, may_manage: |_, _, _, _| false };
