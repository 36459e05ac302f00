//! What scripts see of the World.
