//! What a command does to objects: collected while it runs, and committed afterwards.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use quorate_dsl::{Error, Result, Value};

use super::exceeded;
use super::writable::Writable;
use crate::access::{self, Caller, Operation};
use crate::monitor::{self, CheckResult, Outcome, Submission};
use crate::query::Rights;
use crate::script::Handle;
use crate::{Context, Dict, Object, ObjectKey, ObjectType, Str, Txn, World};

const MAX_CHANGES: usize = 10_000;
/// Hashing one takes tens of milliseconds.
const MAX_PASSWORDS: usize = 100;

pub(super) enum Action {
    /// Values by dotted path.
    Modify(Dict),
    Restore(Str),
    Report(Box<CheckResult>),
}

/// The changes of one command.
#[derive(Default)]
pub struct Changes {
    /// Each object that the command looked at, as it was then.
    read: Vec<Arc<Object>>,
    actions: Vec<(ObjectKey, Action)>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum CommitError {
    /// Running the command again may succeed.
    #[error("{0} was changed while the command ran.")]
    Overtaken(ObjectKey),
    #[error("{0}")]
    Refused(String),
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.actions.is_empty()
    }

    /// Makes all changes, if the configuration of each object that the command read is as it was.
    /// After an error the transaction must be dropped.
    pub fn commit(&self, txn: &mut Txn, caller: &Caller) -> Result<(), CommitError> {
        let is_current = |read: &Arc<Object>| {
            txn.object(&read.key).is_some_and(|now| Arc::ptr_eq(now, read) || now == read)
        };
        if let Some(overtaken) = self.read.iter().find(|read| !is_current(read)) {
            return Err(CommitError::Overtaken(overtaken.key.clone()));
        }
        let mut actions = self.actions.iter();
        actions
            .try_for_each(|(key, action)| action.run(txn, caller, key))
            .map_err(CommitError::Refused)
    }
}

impl Action {
    fn run(&self, txn: &mut Txn, caller: &Caller, key: &ObjectKey) -> Result<(), String> {
        let permission = match self {
            Self::Report(_) => "actions/process-check-result".into(),
            _ => Operation::Modify.permission(key.kind),
        };
        let grant = caller.grant(&permission).map_err(|denied| denied.to_string())?;
        let is_reached = |object| Rights::new(txn, caller, txn.now()).reaches(&grant, object);
        if !grant.is_unlimited() && !txn.object(key).is_some_and(is_reached) {
            return Err(format!("Missing permission: {permission} for {key}"));
        }
        let modified = match self {
            Self::Modify(attrs) => access::modify(txn, caller, key, &[], attrs),
            Self::Restore(path) => {
                access::modify(txn, caller, key, std::slice::from_ref(path), &Dict::default())
            }
            Self::Report(result) => {
                let submission = Submission { result: CheckResult::clone(result), run: None };
                return match monitor::process_result(txn, key, submission) {
                    Outcome::Stored | Outcome::Outdated | Outcome::Unreachable => Ok(()),
                    Outcome::Gone => Err(format!("{key} does not exist.")),
                    Outcome::PassiveChecksDisabled => {
                        Err(format!("Passive checks are disabled for {key}."))
                    }
                };
            }
        };
        modified.map_err(|rejection| rejection.messages().join(" "))
    }
}

/// The objects that a running command holds, and what it has done to them so far.
pub(super) struct Ledger {
    caller: Caller,
    lent: RefCell<BTreeMap<ObjectKey, Rc<Writable>>>,
    actions: RefCell<Vec<(ObjectKey, Action)>>,
    /// The World after `actions`. An action that fails here fails at its place in the script.
    trial: RefCell<Txn>,
}

impl Ledger {
    pub fn new(world: &World, caller: &Caller, context: Context) -> Self {
        let trial = RefCell::new(Txn::new(world.clone(), context));
        Self {
            caller: caller.clone(),
            lent: RefCell::default(),
            actions: RefCell::default(),
            trial,
        }
    }

    /// The one value that stands for this object throughout the command.
    pub fn lend(self: &Rc<Self>, handle: Handle) -> Value {
        let mut lent = self.lent.borrow_mut();
        let entry = lent.entry(handle.object().key.clone());
        Value::Object(
            entry.or_insert_with(|| Writable::new(handle, Rc::downgrade(self)).into()).clone(),
        )
    }

    /// Tries an action out and keeps it. It gives the object as it is afterwards.
    pub fn record(&self, key: &ObjectKey, mut action: Action) -> Result<Option<Arc<Object>>> {
        let (mut actions, mut trial) = (self.actions.borrow_mut(), self.trial.borrow_mut());
        if actions.len() >= MAX_CHANGES {
            return Err(exceeded(format!("The command makes more than {MAX_CHANGES} changes")));
        }
        if let (ObjectType::ApiUser, Action::Modify(attrs)) = (key.kind, &mut action) {
            if actions.iter().filter(|(key, _)| key.kind == ObjectType::ApiUser).count()
                >= MAX_PASSWORDS
            {
                return Err(exceeded(format!(
                    "The command changes users more than {MAX_PASSWORDS} times"
                )));
            }
            // Hashing here keeps it out of the real transaction, and is only for those who may.
            if self.caller.grant(&Operation::Modify.permission(key.kind)).is_ok() {
                *attrs = access::seal_password(attrs, trial.random());
            }
        }
        trial.attempt(|txn| action.run(txn, &self.caller, key)).map_err(Error::new)?;
        actions.push((key.clone(), action));
        Ok(trial.object(key).cloned())
    }

    pub fn finish(&self) -> Result<Changes> {
        let lent: Vec<_> = self.lent.borrow().values().cloned().collect();
        lent.iter().try_for_each(|object| object.flush())?;
        let read = lent.iter().map(|object| Arc::clone(object.as_read())).collect();
        Ok(Changes { read, actions: self.actions.take() })
    }
}
