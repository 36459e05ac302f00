//! Runs the files of all packages, and what they include.

use std::io;

use quorate_dsl::{Diagnostic, Error, ErrorKind, FileKinds, Include, IncludeTarget, Interpreter};
use quorate_dsl::{Limits, Result, Scope, Source};

use super::declared::Home;
use super::files::Unit;
use super::host::Session;
use super::paths;
use crate::inventory::Global;
use crate::packages::MainFile;
use crate::{Data, ETC_PACKAGE, Location, ObjectKey, ObjectType, Str, World, library};

const PRELUDE_PATH: &str = "<built-in>/prelude";
const CONFIG_FILES: &str = "*.conf";
const FILES: FileKinds = FileKinds { files: true, directories: false };

/// Runs every package. The World that it returns holds their templates, rules and globals; their
/// `object` statements wait in the session.
pub(super) fn declare(session: &Session, node_name: &Str) -> World {
    let mut start = World::default();
    for (name, value) in constants(session.units.first().and_then(|unit| unit.main), node_name) {
        start.sketch(Global { name, value, is_constant: false }.into());
    }
    let host = session.host(&start);
    let mut interpreter = Interpreter::new(&host, Limits::CONFIG);
    let mut loader = Loader { session, interpreter: &mut interpreter };

    session.home.replace(Home { package: ETC_PACKAGE, zone: None });
    loader.run_source(Source::new(PRELUDE_PATH, library::PRELUDE), &Scope::of_file());
    for (position, unit) in session.units.iter().enumerate() {
        session.unit.set(position);
        session.home.replace(Home { package: unit.package.clone(), zone: None });
        if let Err(error) = loader.run_unit(unit) {
            session.findings.borrow_mut().add_gap(error);
        }
    }
    // From here on, it is the main file's machine that scripts ask.
    session.unit.set(0);

    let declared = session.declared().map(|declared| declared.definitions.clone());
    let mut definitions = declared.unwrap_or_default();
    start.table::<Global>().iter().for_each(|global| definitions.sketch(global.clone()));
    keep_globals(session, &interpreter, &mut definitions);
    definitions
}

/// Puts the globals that `interpreter` has defined or changed into `world`.
pub(super) fn keep_globals(session: &Session, interpreter: &Interpreter, world: &mut World) {
    for (name, global) in interpreter.defined_globals() {
        match global {
            Ok(quorate_dsl::Global { value, is_constant }) => {
                world.sketch(Global { name, value, is_constant }.into());
            }
            Err(error) => session.report(error.with_note(format!("in the global '{name}'"), None)),
        }
    }
}

fn constants(main: Option<&MainFile>, node_name: &Str) -> Vec<(Str, Data)> {
    let mut constants = vec![("NodeName".into(), node_name.into())];
    if let Some(main) = main {
        let given = main.constants.get("ConfigDir").and_then(Data::as_str);
        let directory = given.map_or_else(|| paths::directory_of(&main.path), Str::as_str);
        constants.push(("ConfigDir".into(), directory.into()));
        constants.push(("ZonesDir".into(), paths::join(directory, "zones.d").into()));
        constants.extend(main.constants.iter().map(|(name, value)| (name.clone(), value.clone())));
    }
    constants
}

pub(super) fn is_prelude(location: &Location) -> bool {
    location.path == PRELUDE_PATH
}

/// Refuses `what` once the files have run, when it would come too late for some objects.
pub(super) fn check_top_level(session: &Session, what: &str) -> Result<()> {
    if session.including.borrow().is_empty() {
        return Err(Error::new(format!("{what} cannot be used in the body of an object.")));
    }
    Ok(())
}

/// Carries out an `include` statement of any form.
pub(super) fn include(
    session: &Session,
    interpreter: &mut Interpreter,
    include: &Include,
) -> Result<()> {
    let unit = session.running_unit().filter(|_| session.declared().is_some());
    let unit = unit.ok_or_else(|| Error::new("'include' is not available here."))?;
    let outcome = Loader { session, interpreter }.include(unit, include);
    outcome.inspect_err(|_| session.findings.borrow_mut().mark_gap())
}

struct Loader<'s, 'i, 'h> {
    session: &'s Session<'s>,
    interpreter: &'i mut Interpreter<'h>,
}

impl Loader<'_, '_, '_> {
    fn run_unit(&mut self, unit: &Unit) -> Result<()> {
        let scope = Scope::of_file();
        let Some(main) = unit.main else {
            let own = |directory| paths::join(&unit.package, directory);
            self.run_tree(unit, &own("conf.d"), CONFIG_FILES, &scope)?;
            return self.run_zones(unit, &own("zones.d"), CONFIG_FILES, &scope);
        };
        self.run_file(unit, &main.path, &scope)?;
        let setting = Source::new(PRELUDE_PATH, "ZonesDir").parse_one()?;
        let zones = self.interpreter.run(&setting, &scope)?.to_text()?;
        self.run_known_zones(unit, &paths::join(paths::directory_of(&main.path), &zones))
    }

    fn include(
        &mut self,
        unit: &Unit,
        Include { target, location, scope }: &Include,
    ) -> Result<()> {
        let resolve = |path| paths::join(paths::directory_of(&location.path), path);
        match target {
            IncludeTarget::Path(pattern) if paths::has_wildcard(pattern) => {
                let pattern = resolve(pattern);
                let files = unit.glob(&pattern, FILES).map_err(unreadable(&pattern))?;
                files.iter().try_for_each(|path| self.run_file(unit, path, scope))
            }
            IncludeTarget::Path(path) => self.run_file(unit, &resolve(path), scope),
            IncludeTarget::Library(name) => {
                let mut candidates = unit.library_directories().map(|dir| paths::join(dir, name));
                let path = candidates.find(|path| unit.exists(path)).ok_or_else(|| {
                    let searched: Vec<&str> = unit.library_directories().collect();
                    Error::new(format!("There is no library <{name}>."))
                        .with_note(format!("looked in {}", searched.join(", ")), None)
                })?;
                self.run_file(unit, &path, scope)
            }
            IncludeTarget::Recursive { directory, pattern } => {
                self.run_tree(unit, &resolve(directory), pattern, scope)
            }
            IncludeTarget::Zones { directory, pattern, .. } => {
                self.run_zones(unit, &resolve(directory), pattern, scope)
            }
        }
    }

    fn run_tree(
        &mut self,
        unit: &Unit,
        directory: &str,
        pattern: &str,
        scope: &Scope,
    ) -> Result<()> {
        let files = unit.walk(directory, pattern, FILES).map_err(unreadable(directory))?;
        files.iter().try_for_each(|path| self.run_file(unit, path, scope))
    }

    fn run_zones(
        &mut self,
        unit: &Unit,
        directory: &str,
        pattern: &str,
        scope: &Scope,
    ) -> Result<()> {
        let zones = unit.subdirectories(directory).map_err(unreadable(directory))?;
        zones.into_iter().try_for_each(|zone| self.run_zone(unit, directory, zone, pattern, scope))
    }

    /// As Icinga does in `ZonesDir`, runs only the directories of zones that are declared, which
    /// may in turn declare more.
    fn run_known_zones(&mut self, unit: &Unit, directory: &str) -> Result<()> {
        let mut waiting = unit.subdirectories(directory).map_err(unreadable(directory))?;
        let session = self.session;
        let is_known = |zone: &Str| {
            let key = ObjectKey::new(ObjectType::Zone, zone);
            session.declared().is_some_and(|declared| declared.statement(&key).is_some())
        };
        while let Some(position) = waiting.iter().position(is_known) {
            self.run_zone(
                unit,
                directory,
                waiting.remove(position),
                CONFIG_FILES,
                &Scope::of_file(),
            )?;
        }
        for zone in waiting {
            let message = format!("'{directory}/{zone}' is left out: there is no Zone '{zone}'.");
            session.report(Diagnostic::warning(message));
        }
        Ok(())
    }

    fn run_zone(
        &mut self,
        unit: &Unit,
        parent: &str,
        zone: Str,
        pattern: &str,
        scope: &Scope,
    ) -> Result<()> {
        let directory = paths::join(parent, &zone);
        let outer = self.session.home.borrow_mut().zone.replace(zone);
        let outcome = self.run_tree(unit, &directory, pattern, scope);
        self.session.home.borrow_mut().zone = outer;
        outcome
    }

    /// Fails if the file cannot be read, or passes a limit. Its other errors are reported.
    fn run_file(&mut self, unit: &Unit, path: &Str, scope: &Scope) -> Result<()> {
        if self.session.including.borrow().contains(path) {
            return Err(Error::new(format!("'{path}' includes itself.")));
        }
        let decoded = quorate_dsl::decode(&unit.read(path).map_err(unreadable(path))?);
        if let Some(code_page) = decoded.guessed {
            let message = format!("'{path}' is not UTF-8, and was read as {code_page}.");
            self.session.report(Diagnostic::warning(message).with_help("save it as UTF-8"));
        }
        self.run_source(Source::new(path, decoded.text), scope).map_or(Ok(()), Err)
    }

    /// Returns the error of a limit, which ends the files that include this one too.
    fn run_source(&mut self, source: Source, scope: &Scope) -> Option<Error> {
        let findings = &self.session.findings;
        findings.borrow_mut().add_source(source.path.clone(), source.text.clone());
        let code = match source.parse() {
            Ok(code) => code,
            Err(errors) => {
                errors.into_iter().for_each(|error| findings.borrow_mut().add_gap(error));
                return None;
            }
        };
        self.session.including.borrow_mut().push(source.path);
        let errors = self.interpreter.run_file(&code, scope);
        self.session.including.borrow_mut().pop();
        let (limits, others): (Vec<_>, _) =
            errors.into_iter().partition(|e| e.kind() == ErrorKind::Limit);
        others.into_iter().for_each(|error| self.session.report(error));
        limits.into_iter().next()
    }
}

fn unreadable(path: &str) -> impl Fn(io::Error) -> Error {
    move |cause| Error::new(format!("Cannot read '{path}': {cause}."))
}
