//! RocksDB's settings. Current records are served from memory, so caches and buffers stay small.

use rocksdb::{BlockBasedOptions, Cache, DBCompressionType, LogLevel, Options, ReadOptions};

const MIB: usize = 1 << 20;
pub(crate) const WRITE_BUFFER_BYTES: usize = 8 * MIB;
const BLOCK_CACHE_BYTES: usize = 2 * MIB;
const MAX_WAL_BYTES: u64 = 32 * MIB as u64;

fn common() -> Options {
    let mut options = Options::default();
    options.create_missing_column_families(true);
    options.set_max_open_files(256);
    options.set_max_file_opening_threads(1);
    options.set_log_level(LogLevel::Warn);
    options.set_max_log_file_size(MIB);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options.set_manifest_preallocation_size(64 * 1024);
    options.set_max_manifest_file_size(4 * MIB);
    options.set_allow_concurrent_memtable_write(false);
    options.set_enable_write_thread_adaptive_yield(false);
    // Trickle big files out, so that syncing one does not hold up a sync of the log.
    options.set_bytes_per_sync(MIB as u64);
    options.set_write_buffer_size(WRITE_BUFFER_BYTES);
    options.set_db_write_buffer_size(2 * WRITE_BUFFER_BYTES);
    options.set_max_write_buffer_number(3);
    options.set_target_file_size_base(16 * MIB as u64);
    options.set_max_bytes_for_level_base(64 * MIB as u64);

    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_lru_cache(BLOCK_CACHE_BYTES));
    table.set_block_size(32 * 1024);
    options.set_block_based_table_factory(&table);
    options
}

/// Entries are written once, in order, and soon purged: compressing them is wasted work.
pub(crate) fn log() -> Options {
    let mut options = common();
    options.create_if_missing(true);
    options.set_compression_type(DBCompressionType::None);
    options.set_max_total_wal_size(MAX_WAL_BYTES);
    options
}

pub(crate) fn state() -> Options {
    let mut options = common();
    options.set_compression_type(DBCompressionType::Lz4);
    // With no write-ahead log, this is what keeps the applied position and the data together.
    options.set_atomic_flush(true);
    options
}

/// For reading something once from end to end.
pub(crate) fn scan() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.fill_cache(false);
    options
}
