//! Unpacks the tar archive of an asset, and writes nothing outside its directory.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path};

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::MultiGzDecoder;
use tar::{Archive, Entry, EntryType};

const MAX_UNPACKED_BYTES: u64 = 2 << 30;
const MAX_ENTRIES: usize = 100_000;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// `file` may be compressed with gzip. After an error, discard `folder`.
pub fn unpack(file: &Path, folder: &Path) -> Result<()> {
    let mut file = BufReader::new(File::open(file)?);
    let is_compressed = file.fill_buf()?.starts_with(&GZIP_MAGIC);
    let reader: Box<dyn Read> =
        if is_compressed { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    fs::create_dir(folder)?;
    let mut archive = Archive::new(reader);
    archive.set_mask(0o022);
    for (count, entry) in archive.entries()?.enumerate() {
        let mut entry = entry.context("it is not a tar archive, plain or with gzip")?;
        ensure!(count < MAX_ENTRIES, "it has more than the limit of {MAX_ENTRIES} entries");
        ensure!(
            entry.raw_file_position().saturating_add(entry.size()) <= MAX_UNPACKED_BYTES,
            "it unpacks to more than the limit of {MAX_UNPACKED_BYTES} bytes"
        );
        let path = entry.path()?.into_owned();
        unpack_entry(&mut entry, &path, folder).with_context(|| format!("its entry {path:?}"))?;
    }
    Ok(())
}

fn unpack_entry(entry: &mut Entry<'_, Box<dyn Read>>, path: &Path, folder: &Path) -> Result<()> {
    let target = entry.link_name()?.unwrap_or_default().into_owned();
    let kind = entry.header().entry_type();
    let is_inside = match kind {
        EntryType::Regular | EntryType::Directory => true,
        EntryType::Symlink => stays_inside(&path.parent().unwrap_or(path).join(target)),
        EntryType::Link => stays_inside(&target),
        EntryType::XGlobalHeader => return Ok(()),
        _ => bail!("it is no file, directory or link"),
    };
    // This also refuses to write through a link that leads outside.
    ensure!(is_inside && stays_inside(path) && entry.unpack_in(folder)?, "it leads outside");
    let made = folder.join(path);
    match kind {
        // The directory must take the entries that follow, whatever its mode in the archive.
        EntryType::Directory if !made.is_symlink() => {
            fs::set_permissions(made, Permissions::from_mode(0o755))?;
        }
        // An asset that looks complete after a power failure is never fetched again.
        EntryType::Regular => File::open(made)?.sync_data()?,
        _ => {}
    }
    Ok(())
}

fn stays_inside(path: &Path) -> bool {
    let depth = path.components().try_fold(0usize, |depth, part| match part {
        Component::Normal(_) => Some(depth + 1),
        Component::CurDir => Some(depth),
        Component::ParentDir => depth.checked_sub(1),
        Component::RootDir | Component::Prefix(_) => None,
    });
    depth.is_some()
}
