//! Embeds `examples/`, so that `quorate dev` works wherever the binary is.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../examples");
    let root = Path::new("../examples");
    let mut files = Vec::new();
    if root.exists() {
        list(root, &mut files)?;
    }
    files.sort();
    let mut table = String::new();
    for file in files {
        let name = file.strip_prefix(root).map_err(io::Error::other)?;
        table += &format!("({name:?}, include_bytes!({:?})),\n", file.canonicalize()?);
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    fs::write(out.join("examples.rs"), format!("&[{table}]"))
}

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() { list(&path, files)? } else { files.push(path) }
    }
    Ok(())
}
