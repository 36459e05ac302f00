//! Dotted attribute paths, such as `vars.disks.root`.

use crate::{Data, Dict, Object, schema};

/// The value at `path`, or null.
fn read(attrs: &Dict, path: &str) -> Data {
    let mut value = &Data::Dict(attrs.clone());
    for key in path.split('.') {
        match value.as_dict().and_then(|entries| entries.get(key)) {
            Some(inner) => value = inner,
            None => return Data::Null,
        }
    }
    value.clone()
}

pub(crate) fn original_attributes(object: &Object) -> Option<Dict> {
    let modification = object.modification.as_ref()?;
    let originals = modification.changes.iter().map(|(path, _)| {
        let configured = read(&modification.configured, path);
        (path, if configured.is_null() { schema::default_of(object, path) } else { configured })
    });
    Some(originals.collect())
}
