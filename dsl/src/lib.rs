//! The Icinga 2 configuration language.
