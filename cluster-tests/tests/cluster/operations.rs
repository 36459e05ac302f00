//! Running a cluster: starting, growing, shrinking, backing up.
