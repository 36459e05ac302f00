//! Builds many objects in the order that their types need: rules see finished hosts and services.

use std::rc::Rc;
use std::sync::Arc;

use quorate_dsl::{Diagnostic, Limits};

use super::builder::{Builder, Ledger};
use super::declared::Statement;
use super::files::Unit;
use super::host::Session;
use super::rule_index::RuleIndex;
use super::{Findings, loader, relations};
use crate::inventory::ApplyRule;
use crate::packages::{Package, Stage, StageKey};
use crate::{Context, ETC_PACKAGE, Location, MadeBy, Object, ObjectKey, ObjectType, Origin};
use crate::{Request, World, schema};

/// Object bodies may declare objects, whose bodies may too, up to this depth.
const MAX_ROUNDS: usize = 16;
const LAYERS: [u8; 4] = [0, 1, 2, 3];
/// Other writes wait while an object is created, so its templates get less than files do.
const CREATION: Limits = Limits { steps: 2_000_000, total_steps: 500_000_000, ..Limits::SCRIPT };

/// Objects of one layer are built seeing those of all layers before it.
fn layer(kind: ObjectType) -> u8 {
    match kind {
        ObjectType::Host | ObjectType::User => 1,
        ObjectType::Service => 2,
        _ if kind.parent_attributes().is_some() => 3,
        _ => 0,
    }
}

enum Order {
    Request(ObjectKey, Request),
    Statement(Rc<Statement>),
}

impl Order {
    fn kind(&self) -> ObjectType {
        match self {
            Self::Request(key, _) => key.kind,
            Self::Statement(statement) => statement.kind,
        }
    }

    /// Known beforehand, unless the body names the parent.
    fn key(&self) -> Option<ObjectKey> {
        match self {
            Self::Request(key, _) => Some(key.clone()),
            Self::Statement(own) if own.kind.parent_attributes().is_some() => None,
            Self::Statement(own) => Some(ObjectKey::new(own.kind, &own.declaration.name)),
        }
    }
}

/// What the API was asked for when it made `object`, if that is evaluated again at each deploy.
pub(super) fn standing_request(object: &Object) -> Option<&Request> {
    match &object.origin.made_by {
        MadeBy::Request(request) if !object.is_annotation() => Some(request),
        _ => None,
    }
}

/// Builds all that the session has declared and that the API made in `base`, sorted by key.
pub(super) fn build_all(session: &Session, world: &mut World, base: &World) -> Vec<Arc<Object>> {
    let standing = base.table::<Object>().iter().filter_map(|object| {
        Some(Order::Request(object.key.clone(), standing_request(object)?.clone()))
    });
    let mut orders: Vec<Order> = standing.collect();
    // What other faces made can be named, and its names are taken.
    let foreign = base.table::<Object>().iter().filter(|object| object.is_foreign());
    foreign.for_each(|object| world.sketch(Arc::clone(object)));
    let mut rounds = Rounds::new(session, world, Limits::CONFIG);
    let modified = base.table::<Object>().iter().filter(|object| object.modification.is_some());
    let modified = modified.filter(|object| standing_request(object).is_some());
    rounds.ledger.modified = modified.map(|it| (it.key.clone(), Arc::clone(it))).collect();
    for round in 0.. {
        let statements = session.declared_mut().map(|mut all| std::mem::take(&mut all.statements));
        orders.extend(statements.unwrap_or_default().into_iter().map(Order::Statement));
        if orders.is_empty() {
            break;
        } else if round == MAX_ROUNDS {
            let message = format!("Objects declare objects more than {MAX_ROUNDS} deep.");
            session.report(Diagnostic::error(message));
            break;
        }
        rounds.build(std::mem::take(&mut orders));
    }
    rounds.warn_of_idle_rules();
    let mut objects = rounds.finish();
    if !objects.iter().any(|object| object.kind() == ObjectType::IcingaApplication) {
        objects.push(application());
    }
    objects.sort_unstable_by(|a, b| a.key.cmp(&b.key));
    objects
}

/// Builds what clients ask for, in any order, and all that rules add to it. Nothing is stored.
pub(crate) fn build_requests(
    world: &World,
    requests: Vec<(ObjectKey, Request)>,
    context: Context,
) -> Result<Vec<Arc<Object>>, Box<Findings>> {
    let live = world.get::<Package>(&ETC_PACKAGE).and_then(|package| package.live.as_ref());
    let stage = live.and_then(|name| world.get::<Stage>(&StageKey::new(ETC_PACKAGE, name)));
    let units = stage.and_then(|stage| stage.main.as_ref()).map(Unit::answers_of);
    let session = Session::creating(units.into_iter().collect(), context);
    let mut sketch = world.clone();
    let mut rounds = Rounds::new(&session, &mut sketch, CREATION);
    rounds.build(requests.into_iter().map(|(key, request)| Order::Request(key, request)).collect());
    let objects = rounds.finish();
    let findings = session.findings.into_inner();
    if findings.has_errors() { Err(findings.into()) } else { Ok(objects) }
}

struct Rounds<'a> {
    session: &'a Session<'a>,
    /// What scripts see. Objects enter it only when a later layer has work to do.
    world: &'a mut World,
    limits: Limits,
    ledger: Ledger,
    built: Vec<Arc<Object>>,
    /// How many of `built` are in `world`.
    shown: usize,
}

impl<'a> Rounds<'a> {
    fn new(session: &'a Session<'a>, world: &'a mut World, limits: Limits) -> Self {
        Self { session, world, limits, ledger: Ledger::default(), built: Vec::new(), shown: 0 }
    }

    fn build(&mut self, orders: Vec<Order>) {
        self.ledger.promised.extend(orders.iter().filter_map(Order::key));
        let first = self.built.len();
        for current in LAYERS {
            let orders: Vec<&Order> =
                orders.iter().filter(|o| layer(o.kind()) == current).collect();
            let kinds = ObjectType::ALL.into_iter().filter(|kind| layer(*kind) == current);
            let applied = kinds.filter(|kind| !kind.apply_targets().is_empty());
            let mut rules: Vec<_> =
                applied.flat_map(|kind| self.world.apply_rules(kind)).cloned().collect();
            let has = |kind| self.built[first..].iter().any(|object| object.kind() == kind);
            let (hosts, services) = (has(ObjectType::Host), has(ObjectType::Service));
            rules.retain(|rule| if rule.target == ObjectType::Host { hosts } else { services });
            if !orders.is_empty() || !rules.is_empty() {
                self.build_layer(&orders, &rules, first);
            }
        }
    }

    /// Rules are applied to `built[first..]`.
    fn build_layer(&mut self, orders: &[&Order], rules: &[Arc<ApplyRule>], first: usize) {
        self.show();
        let host = self.session.host(self.world);
        let mut builder = Builder::new(&host, self.limits, &mut self.ledger);
        for order in orders {
            match order {
                Order::Request(key, request) => builder.request(key, request),
                Order::Statement(statement) => builder.statement(statement),
            }
        }
        for kind in [ObjectType::Host, ObjectType::Service] {
            let targets = self.built[first..].iter().filter(|object| object.kind() == kind);
            let rules = rules.iter().filter(|rule| rule.target == kind).map(|rule| &**rule);
            let rules = RuleIndex::new(rules, targets.clone().count());
            // A service whose host failed has nothing to show to a rule.
            let whole = |object: &&Arc<Object>| {
                object.parent.as_ref().is_none_or(|p| host.world.object(&p.host_key()).is_some())
            };
            if !rules.is_empty() {
                targets.filter(whole).for_each(|target| builder.apply(&rules, target));
            }
        }
        if self.session.declared().is_some() {
            loader::keep_globals(self.session, &builder.interpreter, self.world);
        }
        self.built.append(&mut builder.built);
    }

    fn show(&mut self) {
        self.built[self.shown..].iter().for_each(|object| self.world.sketch(Arc::clone(object)));
        self.shown = self.built.len();
    }

    fn warn_of_idle_rules(&self) {
        if self.session.findings.borrow().has_errors() {
            return;
        }
        let rules = self.world.table::<ApplyRule>().iter();
        for rule in rules.filter(|rule| !self.ledger.matched.contains(&rule.position)) {
            let message =
                format!("This rule makes no {}: it matches no {}.", rule.kind, rule.target);
            self.session.report(Diagnostic::warning(message).at(&rule.statement.location));
        }
    }

    /// Checks what shows only among all objects.
    fn finish(mut self) -> Vec<Arc<Object>> {
        let Ledger { dropped, made, .. } = &self.ledger;
        let exists = |key: &ObjectKey| !dropped.contains(key) || made.contains_key(key);
        for object in self.built.iter().filter(|_| !dropped.is_empty()) {
            for problem in schema::validate_references(object, &exists) {
                let fault = Diagnostic::error(problem.to_string()).at(&object.origin.location);
                self.session.report(fault.with_note(format!("in {}", object.key), None));
            }
        }
        if self.built.iter().any(|object| relations::is_relation(object.kind())) {
            self.show();
        }
        for fault in relations::check_relations(self.world, &self.built) {
            self.session.report(fault);
        }
        for warning in crate::zones::unresolved_references(self.world, &self.built) {
            self.session.report(warning);
        }
        self.built
    }
}

/// The object that holds the global switches, where no file declares one.
fn application() -> Arc<Object> {
    let location = Location { path: super::files::BUILT_IN.into(), ..Location::default() };
    let origin =
        Origin { package: ETC_PACKAGE, location, templates: vec![], made_by: MadeBy::Statement };
    Arc::new(Object {
        key: ObjectKey::new(ObjectType::IcingaApplication, schema::APPLICATION_NAME),
        short_name: schema::APPLICATION_NAME,
        parent: None,
        incarnation: 0,
        origin: Arc::new(origin),
        attrs: crate::Dict::default(),
        modification: None,
    })
}
