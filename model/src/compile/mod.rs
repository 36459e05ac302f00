//! Turns configuration into objects.
