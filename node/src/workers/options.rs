//! The flags of `serve` that concern the workers.

use std::time::Duration;

use quorate_model::World;
use quorate_model::inventory::Global;

use crate::serve::parse_duration;

const DEFAULT_CONCURRENT_CHECKS: usize = 512;

#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// The most checks that this member runs at once [default: the constant MaxConcurrentChecks,
    /// or 512]
    #[arg(long, env = "QUORATE_MAX_CONCURRENT_CHECKS", value_name = "N")]
    pub max_concurrent_checks: Option<std::num::NonZeroUsize>,

    /// A shell command that tells a person when this member has lost quorum
    #[arg(long, env = "QUORATE_ON_QUORUM_LOSS", value_name = "COMMAND", hide_env_values = true)]
    pub on_quorum_loss: Option<String>,

    /// A shell command to run when quorum is back after such a loss
    #[arg(long, env = "QUORATE_ON_QUORUM_RETURN", value_name = "COMMAND", hide_env_values = true)]
    pub on_quorum_return: Option<String>,

    /// How long quorum must be gone to count as lost
    #[arg(long, env = "QUORATE_QUORUM_LOSS_DELAY", value_name = "TIME")]
    #[arg(default_value = "15s", value_parser = parse_duration)]
    pub quorum_loss_delay: Duration,

    /// The variables of this member that Sensu's secrets may name; `APP_*` allows a prefix
    #[arg(long, env = "QUORATE_SECRETS_ENV", value_name = "NAME,...", value_delimiter = ',')]
    pub secrets_env: Vec<String>,

    /// How long history is kept. The leader's value counts
    #[arg(long, env = "QUORATE_HISTORY_RETENTION", value_name = "TIME")]
    #[arg(default_value = "90d", value_parser = parse_duration)]
    pub history_retention: Duration,

    #[command(flatten)]
    pub collector: super::collector::CollectorOptions,

    #[command(flatten)]
    pub smtp: super::reports::SmtpOptions,
}

impl Options {
    pub(super) fn concurrent_checks(&self, world: &World) -> usize {
        let constant = world.table::<Global>().get("MaxConcurrentChecks");
        let constant =
            constant.and_then(|global| global.value.as_number()).map(|n| n.max(1.0) as usize);
        self.max_concurrent_checks
            .map(usize::from)
            .or(constant)
            .unwrap_or(DEFAULT_CONCURRENT_CHECKS)
    }
}
