//! Deleting objects through the API.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Refusal, remove};
use crate::{MadeBy, Object, ObjectKey, ObjectType, Txn, World};

/// Deletes an object that the API created. With `cascade`, all that depends on it goes too, unless
/// a file declares it, or the host that a rule made it for: that would only come back, broken, at
/// the next deploy. Returns what went.
pub fn delete(txn: &mut Txn, key: &ObjectKey, cascade: bool) -> Result<Vec<Arc<Object>>, Refusal> {
    let root = txn.object(key).cloned().ok_or_else(|| Refusal::Missing(key.clone()))?;
    match root.origin.made_by {
        MadeBy::Request(_) => {}
        MadeBy::Sensu => return Err(Refusal::Foreign(key.clone())),
        MadeBy::Statement | MadeBy::Rule => return Err(configured(&root)),
    }
    if let Some(user) = dependents(txn, key).next().filter(|_| !cascade) {
        return Err(Refusal::InUse { key: key.clone(), user: user.key.clone() });
    }
    delete_with_dependents(txn, root)
}

fn configured(object: &Object) -> Refusal {
    Refusal::Configured { key: object.key.clone(), package: object.origin.package.clone() }
}

/// What another face made depends on its host alone: the groups that it names need not exist.
fn dependents<'a>(world: &'a World, key: &'a ObjectKey) -> impl Iterator<Item = &'a Arc<Object>> {
    let users = world.referrers(key).filter(move |user| *user != key);
    let users = users.filter_map(|user| world.object(user));
    users.filter(|user| !user.is_foreign() || key.kind == ObjectType::Host)
}

/// The cascade of [`delete`], whoever made `root`.
pub(crate) fn delete_with_dependents(
    txn: &mut Txn,
    root: Arc<Object>,
) -> Result<Vec<Arc<Object>>, Refusal> {
    let key = root.key.clone();
    let mut doomed = vec![root];
    let mut seen = BTreeSet::from([key.clone()]);
    let mut next = 0;
    while let Some(current) = doomed.get(next).cloned() {
        let users = dependents(txn, &current.key).filter(|user| seen.insert(user.key.clone()));
        doomed.extend(users.cloned());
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
