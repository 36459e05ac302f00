//! Deleting objects through the API.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Refusal, remove};
use crate::{MadeBy, Object, ObjectKey, Txn};

/// Deletes an object that the API created. With `cascade`, all that depends on it goes too, unless
/// a file declares it, or the host that a rule made it for: that would only come back, broken, at
/// the next deploy. Returns what went.
pub fn delete(txn: &mut Txn, key: &ObjectKey, cascade: bool) -> Result<Vec<Arc<Object>>, Refusal> {
    let configured = |object: &Object| Refusal::Configured {
        key: object.key.clone(),
        package: object.origin.package.clone(),
    };
    let root = txn.object(key).ok_or_else(|| Refusal::Missing(key.clone()))?;
    if !matches!(root.origin.made_by, MadeBy::Request(_)) {
        return Err(configured(root));
    }
    if let Some(user) = txn.referrers(key).find(|user| *user != key).filter(|_| !cascade) {
        return Err(Refusal::InUse { key: key.clone(), user: user.clone() });
    }

    let mut doomed = vec![Arc::clone(root)];
    let mut seen = BTreeSet::from([key.clone()]);
    let mut next = 0;
    while let Some(current) = doomed.get(next).cloned() {
        let users = txn.referrers(&current.key).filter(|user| seen.insert((*user).clone()));
        doomed.extend(users.filter_map(|user| txn.object(user)).cloned());
        next += 1;
    }
    let is_declared = |object: &Arc<Object>| match (&object.origin.made_by, &object.parent) {
        (MadeBy::Rule, Some(parent)) => {
            txn.object(&parent.host_key()).is_some_and(|it| it.origin.made_by == MadeBy::Statement)
        }
        (made_by, _) => *made_by == MadeBy::Statement,
    };
    if let Some(declared) = doomed.iter().find(|object| is_declared(object)) {
        let cause = format!("{key} is used by an object that must stay. {}", configured(declared));
        return Err(Refusal::Invalid(vec![cause]));
    }
    // Children first, so that each still has its parent when it goes.
    doomed.reverse();
    doomed.sort_by_key(|object| match &object.parent {
        None => 2,
        Some(_) => u8::from(object.kind().is_checkable()),
    });
    doomed.iter().for_each(|object| drop(remove(txn, &object.key)));
    Ok(doomed)
}
