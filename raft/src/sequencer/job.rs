//! A rule, and the caller that waits for its answer.

use quorate_model::Txn;
use tokio::sync::oneshot;

use crate::WriteError;

/// What a rule returned, once that is safe to tell.
#[derive(Debug)]
pub struct Written<T> {
    pub value: T,
    /// The revision that the rule made, or the one it read if it changed nothing.
    pub revision: u64,
}

pub(super) trait Job: Send {
    /// Whether the caller has stopped waiting.
    fn is_abandoned(&self) -> bool;

    /// Runs the rule, and says whether its changes count.
    fn run(&mut self, txn: &mut Txn) -> bool;

    /// Answers the caller: with what the rule returned and this revision, or with the error.
    fn finish(self: Box<Self>, outcome: Result<u64, WriteError>);
}

pub(crate) type Answer<T, E> = oneshot::Receiver<Result<Written<Result<T, E>>, WriteError>>;

struct RuleJob<F, T, E> {
    rule: Option<F>,
    returned: Option<Result<T, E>>,
    caller: oneshot::Sender<Result<Written<Result<T, E>>, WriteError>>,
}

pub(super) fn new<T, E, F>(rule: F) -> (Box<dyn Job>, Answer<T, E>)
where
    T: Send + 'static,
    E: Send + 'static,
    F: FnOnce(&mut Txn) -> Result<T, E> + Send + 'static,
{
    let (caller, answer) = oneshot::channel();
    (Box::new(RuleJob { rule: Some(rule), returned: None, caller }), answer)
}

impl<F, T, E> Job for RuleJob<F, T, E>
where
    T: Send,
    E: Send,
    F: FnOnce(&mut Txn) -> Result<T, E> + Send,
{
    fn is_abandoned(&self) -> bool {
        self.caller.is_closed()
    }

    fn run(&mut self, txn: &mut Txn) -> bool {
        self.returned = self.rule.take().map(|rule| rule(txn));
        matches!(self.returned, Some(Ok(_)))
    }

    fn finish(self: Box<Self>, outcome: Result<u64, WriteError>) {
        let Self { returned, caller, .. } = *self;
        let written = outcome.and_then(|revision| {
            let value = returned.ok_or(WriteError::NotLeader)?;
            Ok(Written { value, revision })
        });
        drop(caller.send(written));
    }
}
