//! Filling an empty data directory from a backup.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, Incoming, Result, Store, Summary, Verifier, directory};

/// A restore in progress. Unless it finishes, the directory is left as it was found.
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
        if Store::exists(path) {
            return Err(Error::Occupied(path.to_owned()));
        }
        let mut undo = Undo { path: None, existed: path.exists() };
        let store = Store::open(path)?;
        undo.path = Some(path.to_owned());
        Ok(Restore { verifier: Verifier::default(), incoming: store.state.receive()?, store, undo })
    }

    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.verifier.feed(bytes)?;
        self.incoming.feed(bytes)
    }

    pub fn finish(mut self) -> Result<Summary> {
        let summary = self.verifier.finish()?;
        self.store.state.install(self.incoming.finish()?)?;
        self.undo.path = None;
        Ok(summary)
    }
}
