//! The records and rules of the CFEngine Enterprise face.

use crate::access::accounts::Realm;

tables! {
    cfengine,
}

pub(crate) const REALM: Realm =
    Realm { has_user: |_, _| false, grants: |_, _| false, may_manage: |_, _, _, _| false };
