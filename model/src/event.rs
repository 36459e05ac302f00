//! What subscribers are told.

use serde::{Deserialize, Serialize};

use crate::ObjectKey;

/// The order of the variants is part of the replicated format: add at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    ObjectCreated(ObjectKey),
    ObjectModified(ObjectKey),
    ObjectDeleted(ObjectKey),
}
