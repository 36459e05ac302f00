//! Configuration packages and deploys.
