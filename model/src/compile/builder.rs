//! Builds one valid object at a time: from a statement, from a request, or from a rule.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use quorate_dsl::{
    Closure, Diagnostic, Error, HostObject, Interpreter, Limits, Result, Scope, Value,
};

use super::declared::{Home, Statement};
use super::draft::Draft;
use super::host::ConfigHost;
use super::rule_index::RuleIndex;
use crate::inventory::{self, GroupRule};
use crate::{API_PACKAGE, Data, List, Location, MadeBy, Object, ObjectKey, ObjectType, Parent};
use crate::{Record, Request, Str, schema};

/// What has come of the building so far.
#[derive(Default)]
pub(super) struct Ledger {
    pub made: HashMap<ObjectKey, Arc<Object>>,
    /// Objects that are to come, or that failed. Naming one is no fault of the namer's.
    pub promised: HashSet<ObjectKey>,
    /// Objects left out under `ignore_on_error`.
    pub dropped: HashSet<ObjectKey>,
    /// The API-made objects that were modified since. What their requests named in a modified
    /// attribute is no longer in use, and may be gone.
    pub modified: HashMap<ObjectKey, Arc<Object>>,
    /// The positions of the rules that have made something.
    pub matched: HashSet<u32>,
}

pub(super) struct Builder<'a> {
    host: &'a ConfigHost<'a>,
    pub interpreter: Interpreter<'a>,
    ledger: &'a mut Ledger,
    /// In the order made.
    pub built: Vec<Arc<Object>>,
}

impl<'a> Builder<'a> {
    pub fn new(host: &'a ConfigHost<'a>, limits: Limits, ledger: &'a mut Ledger) -> Self {
        Self { host, interpreter: Interpreter::new(host, limits), ledger, built: Vec::new() }
    }

    pub fn statement(&mut self, Statement { kind, home, declaration }: &Statement) {
        let (name, location) = (declaration.name.clone(), declaration.location.clone());
        let draft = Rc::new(Draft::new(*kind, name, home.package.clone(), location));
        if let Some(zone) = &home.zone {
            draft.put("zone", zone.into());
        }
        // Objects that this body declares belong where it does.
        self.host.session.home.replace(home.clone());
        let scope = Scope::new(Value::Object(draft.clone()));
        let ran = self.run(&draft, &scope, Some(&declaration.body));
        self.accept(&draft, ran, MadeBy::Statement, declaration.ignore_on_error);
    }

    pub fn request(&mut self, key: &ObjectKey, request: &Request) {
        let (parent, name) = match inventory::split_name(key) {
            Ok(parts) => parts,
            Err(refusal) => {
                return self.host.session.report(Diagnostic::error(refusal.to_string()));
            }
        };
        let location = Location { path: API_PACKAGE, ..Location::default() };
        let draft = Rc::new(Draft::new(key.kind, name, API_PACKAGE, location));
        parent.iter().for_each(|parent| draft.put_parent(parent));
        self.host.session.home.replace(Home { package: API_PACKAGE, zone: None });
        let ran = self.fill(&draft, request).and_then(|()| match draft.key() {
            own if own == *key => Ok(()),
            own => Err(Error::new(format!(
                "The attributes name it '{}', not '{}'.",
                own.name, key.name
            ))),
        });
        self.accept(&draft, ran, MadeBy::Request(request.clone()), false);
    }

    fn fill(&mut self, draft: &Rc<Draft>, request: &Request) -> Result<()> {
        let scope = Scope::new(Value::Object(draft.clone()));
        self.run(draft, &scope, None)?;
        for name in &request.templates {
            let body = self.host.body_of(&ObjectKey::new(draft.kind, name))?;
            draft.imported(name);
            self.interpreter.run_body(&body, &scope)?;
        }
        for (path, value) in request.attrs.iter() {
            let (attribute, keys) = inventory::split_path(path);
            let present = match keys {
                Some(_) => draft.value(attribute).unwrap_or_default().freeze()?,
                None => Data::Null,
            };
            let value = inventory::write_path(&present, keys, value.clone());
            let value =
                value.map_err(|cause| Error::new(format!("Cannot set '{path}': {cause}.")))?;
            draft.set(attribute, value.into())?;
        }
        Ok(())
    }

    /// Makes what each of `rules` calls for on one host or service.
    pub fn apply(&mut self, rules: &RuleIndex, target: &Arc<Object>) {
        let (scope, parent) = self.scope_of(target);
        let zone = target.text("zone");
        for rule in rules.candidates(target) {
            let statement = &rule.statement;
            let instances = self.interpreter.instances(statement, &scope).unwrap_or_else(|error| {
                self.host.session.report(error.with_note(format!("for {}", target.key), None));
                Vec::new()
            });
            for instance in instances {
                self.ledger.matched.insert(rule.position);
                let (package, location) = (rule.package.clone(), statement.location.clone());
                self.host
                    .session
                    .home
                    .replace(Home { package: package.clone(), zone: zone.clone() });
                let draft = Rc::new(Draft::new(rule.kind, instance.name, package, location));
                draft.put_parent(&parent);
                if rule.kind == ObjectType::Dependency {
                    draft.put("parent_host_name", (&parent.host).into());
                }
                if let Some(zone) = &zone {
                    draft.put("zone", zone.into());
                }
                let scope = Scope { locals: instance.locals, this: Value::Object(draft.clone()) };
                let ran = self.run(&draft, &scope, None);
                let ran =
                    ran.and_then(|()| self.interpreter.run(&statement.body.code, &scope).map(drop));
                self.accept(&draft, ran, MadeBy::Rule, statement.ignore_on_error);
            }
        }
    }

    /// The variables with which a rule sees `object`, and the parent of what it makes for it.
    fn scope_of(&self, object: &Arc<Object>) -> (Scope, Parent) {
        let (scope, script) = (Scope::default(), &self.host.script);
        let own = script.handle(Arc::clone(object));
        let parent = match (&object.parent, object.kind()) {
            (Some(parent), _) => {
                let host = self.host.world.object(&parent.host_key());
                scope.set(
                    arcstr::literal!("host"),
                    host.map(|host| script.handle(Arc::clone(host))),
                );
                scope.set(arcstr::literal!("service"), own);
                Parent { host: parent.host.clone(), service: Some(object.short_name.clone()) }
            }
            (None, kind) => {
                let user = kind == ObjectType::User;
                scope.set(
                    if user { arcstr::literal!("user") } else { arcstr::literal!("host") },
                    own,
                );
                Parent { host: object.name().clone(), service: None }
            }
        };
        (scope, parent)
    }

    /// Runs the default templates, and then `body`.
    fn run(&mut self, draft: &Draft, scope: &Scope, body: Option<&Closure>) -> Result<()> {
        if let Some(body) = body {
            scope.set_all(&body.captured);
        }
        for template in self.host.world.default_templates(draft.kind) {
            draft.imported(&template.key.name);
            self.interpreter.run_body(&template.statement.body, scope)?;
        }
        body.map_or(Ok(()), |body| self.interpreter.run_body(body, scope))
    }

    /// Keeps the object if it is valid, and else reports why it is not.
    fn accept(&mut self, draft: &Draft, ran: Result<()>, made_by: MadeBy, ignore_on_error: bool) {
        let missed_import = self.host.session.missed_import.take();
        let (object, mut faults) = draft.finish(made_by);
        let mut unresolved = Vec::new();
        match ran {
            Err(error) if missed_import => unresolved.push(error.into()),
            Err(error) => faults.push(error.into()),
            Ok(()) => {
                let mut problems = schema::validate_attributes(&object);
                if object.kind().is_checkable() {
                    problems.extend(schema::validate_zones(&self.host.world, &object));
                }
                faults.extend(problems.iter().map(|problem| draft.explain(problem)));
                let mut dangling = schema::validate_references(&object, &|key| self.exists(key));
                dangling.retain(|problem| !self.is_modified(&object.key, &problem.path));
                unresolved.extend(dangling.iter().map(|problem| draft.explain(problem)));
            }
        }
        if let Some(earlier) =
            self.ledger.made.get(&object.key).or(self.host.world.object(&object.key))
        {
            faults.push(draft.place(duplicate(earlier), &[]));
        }
        if faults.is_empty() && unresolved.is_empty() {
            self.keep(draft, object);
        } else {
            self.reject(&object, faults, unresolved, ignore_on_error);
        }
    }

    fn is_modified(&self, key: &ObjectKey, path: &[Str]) -> bool {
        let modification = self.ledger.modified.get(key).and_then(|it| it.modification.as_ref());
        modification.is_some_and(|it| it.changes.iter().any(|(own, _)| Some(own) == path.first()))
    }

    fn exists(&self, key: &ObjectKey) -> bool {
        let Ledger { made, promised, .. } = &*self.ledger;
        promised.contains(key) || made.contains_key(key) || self.host.world.object(key).is_some()
    }

    fn keep(&mut self, draft: &Draft, object: Object) {
        for problem in schema::warnings(&object) {
            let warning = Diagnostic::warning(problem.to_string());
            self.host.session.report(draft.place(warning, &problem.path));
        }
        let object = self.assign_groups(Arc::new(object.share()));
        self.ledger.made.insert(object.key.clone(), Arc::clone(&object));
        self.built.push(object);
    }

    fn reject(
        &mut self,
        object: &Object,
        faults: Vec<Diagnostic>,
        unresolved: Vec<Diagnostic>,
        ignore: bool,
    ) {
        let (key, origin) = (&object.key, &object.origin);
        let mut findings = self.host.session.findings.borrow_mut();
        if ignore {
            let cause = faults.iter().chain(&unresolved).next().map(|fault| fault.message.as_str());
            let message = format!("An object is left out: {}", cause.unwrap_or_default());
            let warning = Diagnostic::warning(message).at(&origin.location);
            findings.add(warning.with_note(format!("in {key}"), None));
            self.ledger.promised.remove(key);
            self.ledger.dropped.insert(key.clone());
            return;
        }
        let compiling = self.host.session.declared().is_some();
        let name = |fault: Diagnostic| match origin.made_by {
            MadeBy::Request(_) if compiling => {
                fault.with_note(format!("this would orphan {key}, which the API created"), None)
            }
            MadeBy::Request(_) => fault.with_note(format!("in {key}"), None),
            _ => fault.with_note(format!("in {key}"), Some(origin.location.clone())),
        };
        faults.into_iter().for_each(|fault| findings.add(name(fault)));
        unresolved.into_iter().for_each(|fault| findings.add_unresolved(name(fault)));
        self.ledger.promised.insert(key.clone());
    }

    /// Adds the groups whose rules take `object`. Each rule sees the groups before it.
    fn assign_groups(&mut self, mut object: Arc<Object>) -> Arc<Object> {
        let Some(kind) = object.kind().group_type() else { return object };
        let world = &self.host.world;
        if object.parent.as_ref().is_some_and(|parent| world.object(&parent.host_key()).is_none()) {
            return object;
        }
        let mut scope = None;
        for rule in world.group_rules(kind).filter(|rule| world.object(&rule.group).is_some()) {
            let variables = scope.get_or_insert_with(|| self.scope_of(&object).0);
            let name = Data::from(&rule.group.name);
            let groups = object.list("groups").unwrap_or_default();
            if !groups.contains(&name) && self.takes(rule, variables, &object.key) {
                let groups: List = groups.iter().cloned().chain([name]).collect();
                let attrs = object.attrs.with(Str::from("groups"), groups);
                object = Arc::new(Object { attrs, ..Object::clone(&object) }.share());
                scope = None;
            }
        }
        object
    }

    fn takes(&mut self, rule: &GroupRule, variables: &Scope, member: &ObjectKey) -> bool {
        let Closure { code, captured } = &rule.condition;
        let mut scope = variables.clone();
        if !captured.is_empty() {
            scope.locals = variables.locals.shallow_clone();
            scope.set_all(captured);
        }
        let outcome = self.interpreter.run(code, &scope).map(|value| value.is_truthy());
        outcome.unwrap_or_else(|error| {
            self.host.session.report(error.with_note(format!("for {member}"), None));
            false
        })
    }
}

pub(super) fn duplicate(earlier: &Object) -> Diagnostic {
    let fault = Diagnostic::error(format!("{} already exists.", earlier.key));
    match earlier.origin.made_by {
        MadeBy::Request(_) => fault.with_note("the API created it", None),
        MadeBy::Sensu => fault.with_note("it is owned by the Sensu API", None),
        _ => fault.with_note("first defined", Some(earlier.origin.location.clone())),
    }
}
