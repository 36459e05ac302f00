//! The files that a package can reach: its own, the libraries', and for a main file its machine's.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;

use bytes::Bytes;
use quorate_dsl::{FileKinds, wildcard_match};

use super::{Input, paths};
use crate::packages::MainFile;
use crate::{Data, ETC_PACKAGE, Str, library};

/// The directory in which the built-in library appears.
pub(super) const BUILT_IN: &str = "<built-in>";
/// Deeper directories are taken for a loop of links.
const MAX_DIRECTORY_DEPTH: usize = 32;

/// A file system and an environment, read on the compiler's behalf.
pub trait Machine {
    fn read(&self, path: &str) -> io::Result<Bytes>;
    fn list(&self, directory: &str) -> io::Result<Vec<DirectoryEntry>>;
    fn exists(&self, path: &str) -> bool;
    fn variable(&self, name: &str) -> Option<Str>;
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DirectoryEntry {
    pub name: Str,
    pub is_directory: bool,
}

/// Where an uploaded stage's `include <name>` looks before the built-in library. Nothing else of
/// the machine is open to it.
#[derive(Clone, Copy)]
pub struct Libraries<'a> {
    pub machine: &'a dyn Machine,
    pub directories: &'a [Str],
}

/// All that a main file has read from its machine.
pub(super) struct Recording<'a> {
    machine: &'a dyn Machine,
    files: RefCell<BTreeMap<Str, Bytes>>,
    answers: RefCell<BTreeMap<Str, Data>>,
}

impl<'a> Recording<'a> {
    pub fn new(machine: &'a dyn Machine) -> Self {
        Self { machine, files: RefCell::default(), answers: RefCell::default() }
    }

    pub fn into_input(self, main: MainFile) -> Input {
        let main = MainFile { answers: self.answers.into_inner().into_iter().collect(), ..main };
        Input { package: ETC_PACKAGE, files: self.files.into_inner(), main: Some(main) }
    }
}

/// One package as the compiler reads it.
pub(super) struct Unit<'a> {
    pub package: Str,
    pub main: Option<&'a MainFile>,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Machine(&'a Recording<'a>),
    /// What was captured from a machine, under the paths that it had there.
    Captured(&'a BTreeMap<Str, Bytes>),
    /// An upload, whose files appear in a directory named after the package.
    Upload(&'a BTreeMap<Str, Bytes>, Libraries<'a>),
}

/// Where one path leads.
enum Place<'a, 'p> {
    Files(&'a BTreeMap<Str, Bytes>, &'p str),
    Machine(&'a dyn Machine),
    BuiltIn(&'p str),
}

impl<'a> Unit<'a> {
    pub fn stored(input: &'a Input, libraries: Libraries<'a>) -> Self {
        let origin = match input.main {
            Some(_) => Origin::Captured(&input.files),
            None => Origin::Upload(&input.files, libraries),
        };
        Self { package: input.package.clone(), main: input.main.as_ref(), origin }
    }

    pub fn capturing(main: &'a MainFile, recording: &'a Recording<'a>) -> Self {
        Self { package: ETC_PACKAGE, main: Some(main), origin: Origin::Machine(recording) }
    }

    /// Where `include <name>` looks, in order.
    pub fn library_directories(&self) -> impl Iterator<Item = &str> {
        let own = match (&self.origin, self.main) {
            (Origin::Upload(_, libraries), _) => libraries.directories,
            (_, main) => main.map_or(&[][..], |main| &main.include_dirs),
        };
        own.iter().map(Str::as_str).chain([BUILT_IN])
    }

    fn locate<'p>(&self, path: &'p str) -> io::Result<Place<'a, 'p>> {
        if let Some(name) = paths::within(BUILT_IN, path) {
            return Ok(Place::BuiltIn(name));
        }
        match self.origin {
            Origin::Machine(recording) => Ok(Place::Machine(recording.machine)),
            Origin::Captured(files) => Ok(Place::Files(files, path)),
            Origin::Upload(files, libraries) => match paths::within(&self.package, path) {
                Some(own) => Ok(Place::Files(files, own)),
                None if libraries
                    .directories
                    .iter()
                    .any(|dir| paths::within(dir, path).is_some()) =>
                {
                    Ok(Place::Machine(libraries.machine))
                }
                None => Err(io::Error::other("a stage can read only its own files and libraries")),
            },
        }
    }

    pub fn read(&self, path: &Str) -> io::Result<Bytes> {
        let missing = || io::Error::new(io::ErrorKind::NotFound, "there is no such file");
        match self.locate(path)? {
            Place::BuiltIn(name) => library::file(name).map(Bytes::from).ok_or_else(missing),
            Place::Files(files, own) => files.get(own).cloned().ok_or_else(missing),
            Place::Machine(machine) => {
                let content = machine.read(path)?;
                if let Origin::Machine(recording) = self.origin {
                    recording.files.borrow_mut().insert(path.clone(), content.clone());
                }
                Ok(content)
            }
        }
    }

    /// A directory's entries, by name. Among stored files, an empty directory and none are alike.
    pub fn list(&self, directory: &str) -> io::Result<Vec<DirectoryEntry>> {
        let mut entries = match self.locate(directory)? {
            Place::BuiltIn(_) => Vec::new(),
            Place::Machine(machine) => machine.list(directory)?,
            Place::Files(files, own) => {
                let prefix = match own {
                    "" | "/" => own.to_owned(),
                    _ => format!("{own}/"),
                };
                let paths = files.range(Str::from(&prefix)..).map(|(path, _)| path);
                let entry = |rest: &str| match rest.split_once('/') {
                    Some((name, _)) => DirectoryEntry { name: name.into(), is_directory: true },
                    None => DirectoryEntry { name: rest.into(), is_directory: false },
                };
                paths.map_while(|path| path.strip_prefix(&prefix)).map(entry).collect()
            }
        };
        entries.sort();
        entries.dedup();
        Ok(entries)
    }

    fn list_if_present(&self, directory: &str) -> io::Result<Vec<DirectoryEntry>> {
        use io::ErrorKind::{NotADirectory, NotFound};
        match self.list(directory) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(Vec::new()),
            listed => listed,
        }
    }

    pub fn subdirectories(&self, directory: &str) -> io::Result<Vec<Str>> {
        let entries = self.list_if_present(directory)?.into_iter();
        Ok(entries.filter(|entry| entry.is_directory).map(|entry| entry.name).collect())
    }

    pub fn exists(&self, path: &str) -> bool {
        match self.locate(path) {
            Ok(Place::BuiltIn(name)) => library::file(name).is_some(),
            Ok(Place::Machine(machine)) => machine.exists(path),
            Ok(Place::Files(files, own)) => {
                files.contains_key(own) || self.list(path).is_ok_and(|list| !list.is_empty())
            }
            Err(_) => false,
        }
    }

    /// The paths that `pattern` matches, as a shell would expand it.
    pub fn glob(&self, pattern: &str, kinds: FileKinds) -> io::Result<Vec<Str>> {
        let (directory, last) = (paths::directory_of(pattern), pattern.rsplit('/').next());
        let last = last.unwrap_or_default();
        let directories = match paths::has_wildcard(directory) {
            true => self.glob(directory, FileKinds { files: false, directories: true })?,
            false => vec![directory.into()],
        };
        let mut found = Vec::new();
        for directory in directories {
            let entries = self.list_if_present(&directory)?.into_iter();
            let visible = entries.filter(|e| !e.name.starts_with('.') || last.starts_with('.'));
            let matching = visible.filter(|entry| entry.matches(last, kinds));
            found.extend(matching.map(|entry| paths::join(&directory, &entry.name)));
        }
        Ok(found)
    }

    /// What matches `pattern` in `directory`, and then in each directory below it.
    pub fn walk(&self, directory: &str, pattern: &str, kinds: FileKinds) -> io::Result<Vec<Str>> {
        let (mut found, mut pending) = (Vec::new(), vec![(Str::from(directory), 0)]);
        while let Some((directory, depth)) = pending.pop() {
            if depth > MAX_DIRECTORY_DEPTH {
                let cause =
                    format!("'{directory}' lies deeper than {MAX_DIRECTORY_DEPTH} directories");
                return Err(io::Error::other(cause));
            }
            let entries = self.list(&directory)?;
            let path = |entry: &DirectoryEntry| paths::join(&directory, &entry.name);
            found.extend(entries.iter().filter(|entry| entry.matches(pattern, kinds)).map(path));
            let below = entries.iter().rev().filter(|entry| entry.is_directory);
            pending.extend(below.map(|entry| (path(entry), depth + 1)));
        }
        Ok(found)
    }

    /// Only a main file has an environment, and only while it is captured.
    pub fn variable(&self, name: &str) -> Option<Str> {
        let Origin::Machine(recording) = self.origin else { return None };
        recording.machine.variable(name)
    }

    /// The answer to a script's `question` about its machine: the one from when it was captured,
    /// or else that of `find_out`.
    pub fn ask(
        &self,
        question: String,
        find_out: impl FnOnce() -> io::Result<Data>,
    ) -> io::Result<Data> {
        if let Some(answer) = self.main.and_then(|main| main.answers.get(&question)) {
            return Ok(answer.clone());
        }
        let answer = find_out()?;
        if let Origin::Machine(recording) = self.origin {
            recording.answers.borrow_mut().insert(question.into(), answer.clone());
        }
        Ok(answer)
    }

    /// A main file's answers with none of its files, for templates that run after the deploy.
    pub fn answers_of(main: &'a MainFile) -> Self {
        static NO_FILES: BTreeMap<Str, Bytes> = BTreeMap::new();
        Self { package: ETC_PACKAGE, main: Some(main), origin: Origin::Captured(&NO_FILES) }
    }
}

/// What a main file's `glob` finds on `machine`.
pub fn glob(machine: &dyn Machine, pattern: &str, kinds: FileKinds) -> io::Result<Vec<Str>> {
    let (main, recording) = (MainFile::default(), Recording::new(machine));
    Unit::capturing(&main, &recording).glob(&paths::join("", pattern), kinds)
}

/// What a main file's `glob_recursive` finds on `machine`.
pub fn glob_recursive(
    machine: &dyn Machine,
    directory: &str,
    pattern: &str,
    kinds: FileKinds,
) -> io::Result<Vec<Str>> {
    let (main, recording) = (MainFile::default(), Recording::new(machine));
    Unit::capturing(&main, &recording).walk(&paths::join("", directory), pattern, kinds)
}

impl DirectoryEntry {
    fn matches(&self, pattern: &str, kinds: FileKinds) -> bool {
        let wanted = if self.is_directory { kinds.directories } else { kinds.files };
        wanted && wildcard_match(pattern, &self.name)
    }
}
