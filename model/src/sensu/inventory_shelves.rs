//! Where entities and silences are kept.

use super::{Entity, Shelf, Silenced};

impl Shelf for Entity {}

impl Shelf for Silenced {}
