//! Command lines going out, and plugin output coming back.
