//! Tests of Quorate on real processes and containers.
