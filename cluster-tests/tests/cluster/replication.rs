//! What an answered write promises.
