//! Checks, notification commands and timers.
