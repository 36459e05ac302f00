//! What the cluster records about itself.

tables! { cluster, }
