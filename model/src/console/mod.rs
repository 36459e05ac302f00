//! Console sessions.
