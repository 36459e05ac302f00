//! Whole members in one process, over real sockets and disks. Faults of the network and of
//! processes are tested in `cluster-tests`.

mod enrolment;
mod operations;
mod replication;
pub(crate) mod rig;
