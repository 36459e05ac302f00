//! The CFEngine face with what lies outside it: a directory, an agent, and time.

mod collector;
mod ldap;
mod vitals;
