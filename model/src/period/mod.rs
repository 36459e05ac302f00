//! Time periods.
