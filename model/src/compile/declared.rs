//! What the files have declared so far, checked for what shows without running a body.

use std::rc::Rc;

use foldhash::HashMap;
use quorate_dsl::{self as dsl, Closure, Error, ObjectDeclaration, Result};

use crate::inventory::{ApplyRule, GroupRule, Template};
use crate::{Location, ObjectKey, ObjectType, Str, World};

/// The package and the zone directory that a declaration is in.
#[derive(Clone, Debug, Default)]
pub(super) struct Home {
    pub package: Str,
    pub zone: Option<Str>,
}

/// An `object` statement.
pub(super) struct Statement {
    pub kind: ObjectType,
    pub home: Home,
    pub declaration: ObjectDeclaration,
}

#[derive(Default)]
pub(super) struct Declared {
    /// Those that are still to be built.
    pub statements: Vec<Rc<Statement>>,
    /// The statements whose name is their full name. They can be imported, like templates.
    named: HashMap<ObjectKey, Rc<Statement>>,
    /// Holds the templates and rules.
    pub definitions: World,
    rule_count: u32,
}

impl Declared {
    pub fn statement(&self, key: &ObjectKey) -> Option<&Rc<Statement>> {
        self.named.get(key)
    }

    pub fn add_object(&mut self, declaration: ObjectDeclaration, home: Home) -> Result<()> {
        let location = &declaration.location.clone();
        let kind = object_type(&declaration.type_name, location)?;
        let key = ObjectKey::new(kind, &declaration.name);
        if declaration.condition.is_some() && kind.member_type().is_none() {
            let message = format!("'assign where' cannot be used in an object of type '{kind}'.");
            return Err(Error::new(message).at(location));
        }
        let statement = Rc::new(Statement { kind, home, declaration });
        if kind.parent_attributes().is_none() {
            self.check_free(&key, location)?;
            self.named.insert(key.clone(), Rc::clone(&statement));
        }
        if let Some(code) = statement.declaration.condition.clone() {
            let condition = Closure { code, captured: statement.declaration.body.captured.clone() };
            self.definitions.sketch(GroupRule { group: key, condition }.into());
        }
        self.statements.push(statement);
        Ok(())
    }

    pub fn add_template(&mut self, statement: dsl::Template, home: Home) -> Result<()> {
        let kind = object_type(&statement.type_name, &statement.location)?;
        let key = ObjectKey::new(kind, &statement.name);
        // Icinga's library declares again some of what we have built in.
        if !self
            .template(&key)
            .is_some_and(|own| super::loader::is_prelude(&own.statement.location))
        {
            self.check_free(&key, &statement.location)?;
        }
        let Home { package, zone } = home;
        self.definitions.sketch(Template { key, package, zone, statement }.into());
        Ok(())
    }

    pub fn add_rule(&mut self, statement: dsl::ApplyRule, home: Home) -> Result<()> {
        let refuse = |message: String| Error::new(message).at(&statement.location);
        let kind = object_type(&statement.type_name, &statement.location)?;
        let targets = kind.apply_targets();
        let choices =
            || targets.iter().map(|to| format!("'to {to}'")).collect::<Vec<_>>().join(" or ");
        let target = match (targets, &statement.target_type) {
            ([], _) => return Err(refuse(format!("'apply' cannot be used with type '{kind}'."))),
            ([only], None) => *only,
            (_, None) => return Err(refuse(format!("'apply {kind}' needs {}.", choices()))),
            (_, Some(name)) => *targets.iter().find(|to| to.name() == name).ok_or_else(|| {
                refuse(format!("'apply {kind}' cannot target '{name}': use {}.", choices()))
            })?,
        };
        if statement.condition.is_none() && statement.for_each.is_none() {
            return Err(refuse("'apply' is missing 'assign where' or 'for'.".into()));
        }
        self.rule_count += 1;
        let rule =
            ApplyRule { kind, target, position: self.rule_count, package: home.package, statement };
        self.definitions.sketch(rule.into());
        Ok(())
    }

    fn template(&self, key: &ObjectKey) -> Option<&Template> {
        self.definitions.get::<Template>(key).map(|template| &**template)
    }

    fn check_free(&self, key: &ObjectKey, location: &Location) -> Result<()> {
        let object = self.named.get(key).map(|earlier| &earlier.declaration.location);
        match object.or_else(|| Some(&self.template(key)?.statement.location)) {
            None => Ok(()),
            Some(earlier) => Err(Error::new(format!("{key} is defined twice."))
                .at(location)
                .with_note("first defined", Some(earlier.clone()))),
        }
    }
}

fn object_type(name: &str, location: &Location) -> Result<ObjectType> {
    ObjectType::from_name(name).ok_or_else(|| {
        let error = Error::new(format!("There is no object type '{name}'.")).at(location);
        error.suggesting(name, ObjectType::ALL.map(ObjectType::name))
    })
}
