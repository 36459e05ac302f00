//! This machine's files and environment, as the compiler may read them.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use bytes::Bytes;
use quorate_model::Str;
use quorate_model::compile::{DirectoryEntry, Machine};

const MAX_FILE_BYTES: u64 = 256 << 20;

pub struct Disk;

impl Machine for Disk {
    fn read(&self, path: &str) -> io::Result<Bytes> {
        if fs::metadata(path)?.is_dir() {
            return Err(io::Error::other("it is a directory"));
        }
        let mut content = Vec::new();
        fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut content)?;
        if content.len() as u64 > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES >> 20;
            return Err(io::Error::other(format!("it is larger than the limit of {limit} MiB")));
        }
        Ok(content.into())
    }

    /// Links are followed. One that leads nowhere, such as an editor's lock, is passed over.
    fn list(&self, directory: &str) -> io::Result<Vec<DirectoryEntry>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(directory)? {
            let entry = entry?;
            let metadata = match fs::metadata(entry.path()) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                found => found?,
            };
            if metadata.is_dir() || metadata.is_file() {
                // A name that is not UTF-8 fails when it is read, and so only if it is wanted.
                let name = entry.file_name().to_string_lossy().into();
                entries.push(DirectoryEntry { name, is_directory: metadata.is_dir() });
            }
        }
        Ok(entries)
    }

    fn exists(&self, path: &str) -> bool {
        Path::new(path).exists()
    }

    /// What a config reads is replicated, so the node's own settings and secrets are withheld.
    fn variable(&self, name: &str) -> Option<Str> {
        let readable =
            !name.starts_with("QUORATE_") && !name.is_empty() && !name.contains(['=', '\0']);
        readable.then(|| std::env::var(name).ok().map(Str::from))?
    }
}
