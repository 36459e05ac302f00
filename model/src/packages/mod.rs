//! Config packages and their stages.

tables! { packages, }
