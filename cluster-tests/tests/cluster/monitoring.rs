//! States, actions, notifications and event streams.
