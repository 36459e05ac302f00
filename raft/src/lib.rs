//! Quorate's consensus: peers, membership, the sequencer and read barriers.
