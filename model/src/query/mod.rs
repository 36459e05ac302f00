//! Selecting objects by name and filter.
