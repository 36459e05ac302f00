//! Filling an empty data directory from a backup.

use std::fs;
use std::path::{Path, PathBuf};

use crate::directory::{self, Directory};
use crate::{Incoming, Result, Store, Summary, Verifier};

/// A restore in progress. If it fails, the directory is left empty. If its process is killed, the
/// directory is good for nothing but another restore.
pub struct Restore {
    verifier: Verifier,
    incoming: Incoming,
    store: Store,
    // Declared last, so that the databases are closed before their files are removed.
    undo: Undo,
}

struct Undo {
    path: Option<PathBuf>,
    existed: bool,
}

impl Drop for Undo {
    fn drop(&mut self) {
        let Some(path) = &self.path else { return };
        let removed = directory::clear(path)
            .and_then(|()| if self.existed { Ok(()) } else { fs::remove_dir(path) });
        if let Err(error) = removed {
            tracing::warn!("cannot clear {}: {error}", path.display());
        }
    }
}

impl Restore {
    pub fn begin(path: &Path) -> Result<Restore> {
        let mut undo = Undo { path: None, existed: path.exists() };
        let directory = Directory::open_for_restore(path)?;
        undo.path = Some(path.to_owned());
        let store = Store::in_directory(directory)?;
        Ok(Restore { verifier: Verifier::default(), incoming: store.state.receive()?, store, undo })
    }

    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.verifier.feed(bytes)?;
        self.incoming.feed(bytes)
    }

    pub fn finish(mut self) -> Result<Summary> {
        let summary = self.verifier.finish()?;
        self.store.state.install(self.incoming.finish()?)?;
        self.undo.path.take().as_deref().map_or(Ok(()), directory::finish_restore)?;
        Ok(summary)
    }
}
