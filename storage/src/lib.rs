//! Quorate's log, records and snapshots on RocksDB.
