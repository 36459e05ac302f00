//! The data directory: its format version, its lock, and its privacy.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// The layout of the data directory and of snapshots that this version writes.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const LOG_DIRECTORY: &str = "log";
const STATE_PREFIX: &str = "state-";
const FORMAT_FILE: &str = "format";
/// Present from before a restore writes anything until all of it is on disk.
const RESTORING_FILE: &str = "restoring";
/// A file system of its own starts with this.
const LOST_AND_FOUND: &str = "lost+found";
const FORMAT_PREFIX: &str = "quorate ";
const MAX_FORMAT_BYTES: u64 = 64;
const PRIVATE_DIRECTORY: u32 = 0o700;
const PRIVATE_FILE: u32 = 0o600;

/// A data directory that this process has locked.
pub(crate) struct Directory {
    path: PathBuf,
    _lock: File,
}

impl Directory {
    pub fn open(path: &Path) -> Result<Directory> {
        Self::open_with(path, || {
            // A member would take it for an empty one, and found a cluster that holds nothing.
            if is_restoring(path) { Err(Error::Unrestored(path.to_owned())) } else { Ok(()) }
        })
    }

    /// Opens a directory that is empty, or holds only what an unfinished restore has left. No
    /// member can start on it before [`finish_restore`].
    pub fn open_for_restore(path: &Path) -> Result<Directory> {
        let refuse_occupied = || {
            let is_occupied = is_formatted(path) && !is_restoring(path);
            if is_occupied { Err(Error::Occupied(path.to_owned())) } else { Ok(()) }
        };
        refuse_occupied()?;
        Self::open_with(path, || {
            refuse_occupied()?;
            let marker = path.join(RESTORING_FILE);
            File::create(&marker).map_err(Error::io("create", &marker))?;
            sync_directory(path)?;
            remove_databases(path).map_err(Error::io("clear", path))
        })
    }

    /// `prepare` runs under the lock, before the directory is formatted.
    fn open_with(path: &Path, prepare: impl FnOnce() -> Result<()>) -> Result<Directory> {
        DirBuilder::new()
            .recursive(true)
            .mode(PRIVATE_DIRECTORY)
            .create(path)
            .map_err(Error::io("create the data directory", path))?;
        let formatted = is_formatted(path);
        if !formatted {
            refuse_foreign_files(path)?;
        }
        let format_path = path.join(FORMAT_FILE);
        let mut format = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .mode(PRIVATE_FILE)
            .open(&format_path)
            .map_err(Error::io("open", &format_path))?;
        format.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(path.to_owned()),
            TryLockError::Error(cause) => Error::io("lock", &format_path)(cause),
        })?;

        let mut text = Vec::new();
        let mut head = (&format).take(MAX_FORMAT_BYTES);
        head.read_to_end(&mut text).map_err(Error::io("read", &format_path))?;
        if !text.is_empty() {
            check_format(path, &text)?;
        }
        prepare()?;
        if text.is_empty() {
            writeln!(format, "{FORMAT_PREFIX}{FORMAT_VERSION}")
                .and_then(|()| format.sync_all())
                .map_err(Error::io("write", &format_path))?;
            sync_directory(path)?;
            sync_directory(&path.join(".."))?;
        }
        make_private(path)?;
        Ok(Directory { path: path.to_owned(), _lock: format })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The numbers of the copies of the state that are on disk.
    pub fn states(&self) -> Result<Vec<u64>> {
        let names = fs::read_dir(&self.path).and_then(|entries| {
            entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()
        });
        let names = names.map_err(Error::io("list", &self.path))?;
        Ok(names.iter().filter_map(|name| state_number(name)).collect())
    }

    /// Makes sure that a subdirectory exists and will still exist after a power cut.
    pub fn subdirectory(&self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        DirBuilder::new()
            .recursive(true)
            .mode(PRIVATE_DIRECTORY)
            .create(&path)
            .map_err(Error::io("create", &path))?;
        sync_directory(&self.path)?;
        Ok(path)
    }
}

pub(crate) fn state_name(number: u64) -> String {
    format!("{STATE_PREFIX}{number}")
}

fn state_number(name: &OsStr) -> Option<u64> {
    name.to_str()?.strip_prefix(STATE_PREFIX)?.parse().ok()
}

/// Creates a file that only its owner can read. An existing file is an error.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).mode(PRIVATE_FILE).open(path)
}

/// An empty format file is what a crash during the very first start leaves.
pub(crate) fn is_formatted(path: &Path) -> bool {
    fs::metadata(path.join(FORMAT_FILE)).is_ok_and(|format| format.len() > 0)
}

fn is_restoring(path: &Path) -> bool {
    path.join(RESTORING_FILE).exists()
}

pub(crate) fn finish_restore(path: &Path) -> Result<()> {
    let marker = path.join(RESTORING_FILE);
    fs::remove_file(&marker).map_err(Error::io("remove", &marker))?;
    sync_directory(path)
}

/// Undoes [`Directory::open_for_restore`]. The marker goes last.
pub(crate) fn clear(path: &Path) -> io::Result<()> {
    remove_databases(path)?;
    fs::remove_file(path.join(FORMAT_FILE))?;
    fs::remove_file(path.join(RESTORING_FILE))
}

fn remove_databases(path: &Path) -> io::Result<()> {
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        let name = entry.file_name();
        if name == LOG_DIRECTORY || state_number(&name).is_some() {
            fs::remove_dir_all(entry.path())?;
        }
    }
    Ok(())
}

fn check_format(path: &Path, text: &[u8]) -> Result<()> {
    let version = str::from_utf8(text)
        .ok()
        .and_then(|text| text.lines().next()?.strip_prefix(FORMAT_PREFIX)?.parse().ok());
    match version {
        Some(FORMAT_VERSION) => Ok(()),
        Some(found) if found > FORMAT_VERSION => {
            Err(Error::NewerFormat { path: path.to_owned(), found })
        }
        _ => Err(Error::Foreign { path: path.to_owned(), entry: FORMAT_FILE.to_owned() }),
    }
}

fn refuse_foreign_files(path: &Path) -> Result<()> {
    for entry in fs::read_dir(path).map_err(Error::io("list", path))? {
        let name = entry.map_err(Error::io("list", path))?.file_name();
        if name != FORMAT_FILE && name != RESTORING_FILE && name != LOST_AND_FOUND {
            let entry = name.to_string_lossy().into_owned();
            return Err(Error::Foreign { path: path.to_owned(), entry });
        }
    }
    Ok(())
}

fn make_private(path: &Path) -> Result<()> {
    match fs::set_permissions(path, Permissions::from_mode(PRIVATE_DIRECTORY)) {
        // A mounted volume may belong to root. What we create inside it is private all the same.
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        result => result.map_err(Error::io("restrict access to", path)),
    }
}

fn sync_directory(path: &Path) -> Result<()> {
    File::open(path).and_then(|directory| directory.sync_all()).map_err(Error::io("sync", path))
}
