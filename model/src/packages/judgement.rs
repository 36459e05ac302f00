//! Gives a deployment its verdict: the slow part on a snapshot, and the rest in one transaction.

use super::queue::{conclude, next_deployment};
use super::{Action, Deployment, Difference, Mode, Report, Tally};
use crate::compile::{Compiled, Findings, PasswordMemo, Plan};
use crate::{Context, ETC_PACKAGE, Txn, World, history};

/// All that can be known of a deployment before its transaction.
pub struct Judgement {
    id: u64,
    outcome: Outcome,
}

enum Outcome {
    /// No object is to change, and so nothing that happens meanwhile matters.
    Settled(Option<Tally>, Report),
    Live(Box<Plan>, Findings),
}

impl Judgement {
    /// Refuses a deployment that could not be compiled at all.
    pub fn refusal(deployment: &Deployment, cause: &str) -> Self {
        let (tally, report) = refused(&quorate_dsl::Diagnostic::error(cause).into());
        Self { id: deployment.id, outcome: Outcome::Settled(tally, report) }
    }

    /// `compiled` must have come from `base` and the stages of `deployment`.
    pub fn new(
        deployment: &Deployment,
        mut compiled: Compiled,
        base: &World,
        memo: &mut PasswordMemo,
        context: Context,
    ) -> Self {
        let settled =
            |(tally, report)| Self { id: deployment.id, outcome: Outcome::Settled(tally, report) };
        // The main files hold passwords, and more users may read another package's log than them.
        if deployment.action.package() != Some(&ETC_PACKAGE) {
            compiled.findings.hide_machine_files();
        }
        if compiled.findings.has_errors() {
            return settled(refused(&compiled.findings));
        }
        let (plan, warnings) = Plan::new(compiled, base.clone(), memo, context);
        if deployment.action.goes_live() {
            return Self { id: deployment.id, outcome: Outcome::Live(Box::new(plan), warnings) };
        }
        let rehearsal = plan.apply(&mut Txn::new(base.clone(), context));
        settled(verdict(&deployment.action, rehearsal, &warnings))
    }

    /// Records the verdict, and changes the objects if it is so. Does nothing if another leader
    /// has judged the deployment meanwhile.
    pub fn commit(&self, txn: &mut Txn) {
        let Some(deployment) = next_deployment(txn).filter(|next| next.id == self.id).cloned()
        else {
            return;
        };
        match &self.outcome {
            Outcome::Settled(tally, report) => conclude(txn, *tally, report),
            Outcome::Live(plan, warnings) => {
                let applied = txn.attempt(|txn| plan.apply(txn));
                let (tally, report) = verdict(&deployment.action, applied, warnings);
                tally.inspect(|tally| audit(txn, &deployment, tally));
                conclude(txn, tally, &report);
            }
        }
    }
}

fn verdict(
    action: &Action,
    applied: Result<Difference, Box<Findings>>,
    warnings: &Findings,
) -> (Option<Tally>, Report) {
    let difference = match applied {
        Ok(difference) => difference,
        Err(errors) => {
            let mut findings = warnings.clone();
            findings.extend(*errors);
            return refused(&findings);
        }
    };
    let tally @ Tally { added, changed, removed } = difference.tally();
    let tense = if action.goes_live() { "Objects" } else { "Objects, once it is deployed" };
    let log = format!(
        "{warnings}The configuration is valid. {tense}: {added} added, {changed} changed, {removed} removed.\n"
    );
    let is_preview = matches!(action, Action::Stage(_, Mode::Preview));
    (Some(tally), Report { log, difference: is_preview.then_some(difference) })
}

fn refused(findings: &Findings) -> (Option<Tally>, Report) {
    let log = format!("{findings}The configuration is not valid. Nothing was changed.\n");
    (None, Report { log, difference: None })
}

fn audit(txn: &mut Txn, deployment: &Deployment, tally: &Tally) {
    let stage = match &deployment.action {
        Action::Stage(key, _) => key.name.clone(),
        _ => Default::default(),
    };
    let deploy = history::Deploy {
        user: deployment.author.clone().unwrap_or_default(),
        package: deployment.action.package().cloned().unwrap_or_default(),
        stage,
        created: tally.added as u64,
        modified: tally.changed as u64,
        deleted: tally.removed as u64,
    };
    history::record_deploy(txn, deploy);
}
