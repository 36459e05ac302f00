//! The faults. Each one breaks something, checks what must hold meanwhile, and repairs it.

mod crashes;
mod links;
mod members;
mod monitoring;
mod nemesis;
mod satellites;

use anyhow::Result;
use serde::Serialize;

pub use self::nemesis::Nemesis;
use super::testbed::{DiskSwitch, Testbed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    /// SIGKILL to one member
    KillOne,
    /// SIGKILL to all at once
    KillAll,
    /// SIGTERM and a restart, one member after another
    RollingRestart,
    /// The leader is frozen until it is replaced, and is read from as it wakes
    PauseLeader,
    /// A minority is cut off from the majority
    Partition,
    /// A member can only send, only receive, only call or only be called
    OneWay,
    /// Only the link between the leader and one follower is cut
    CutOneLink,
    /// Of five members, the leader reaches only one
    LeaderWithOnePeer,
    /// All links are slow and lose packets
    DelayAndLoss,
    /// A member returns with an empty disk
    WipeDisk,
    /// A member's writes fail with ENOSPC
    FullDisk,
    /// A member's syncs fail with EIO
    FailedSync,
    /// All members lose power, and with it all that they had not synced
    PowerLoss,
    /// The cluster grows to five, removes its leader and shrinks again
    Membership,
    /// The sender or the receiver of a snapshot is killed in mid-transfer
    KillDuringSnapshot,
    /// Hosts are deleted while a member is down
    DeleteWhileDown,
    /// A service goes critical while the leader is cut off, and recovers afterwards
    ProblemInPartition,
    /// The member that sent the last reminder is killed
    KillSender,
    /// A member is frozen in mid-check until its checks have moved
    PauseChecker,
    /// A downtime and an acknowledgement expire while all members are down
    ExpiryInOutage,
    /// SIGKILL to the satellite
    KillSatellite,
    /// The satellite is cut off from all members, and is killed and restarted meanwhile
    CutSatellite,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(clap::ValueEnum::to_possible_value(self).ok_or(std::fmt::Error)?.get_name())
    }
}

impl<T: Testbed> Nemesis<'_, T> {
    async fn inject(&mut self, fault: Fault) -> Result<()> {
        match fault {
            Fault::KillOne => self.kill_one().await,
            Fault::KillAll => self.kill_all().await,
            Fault::RollingRestart => self.rolling_restart().await,
            Fault::PauseLeader => self.pause_leader().await,
            Fault::Partition => self.partition().await,
            Fault::OneWay => self.one_way().await,
            Fault::CutOneLink => self.cut_one_link().await,
            Fault::LeaderWithOnePeer => self.leader_with_one_peer().await,
            Fault::DelayAndLoss => self.delay_and_loss().await,
            Fault::WipeDisk => self.wipe_disk().await,
            Fault::FullDisk => self.break_disk(DiskSwitch::Full, "No space left on device").await,
            Fault::FailedSync => self.break_disk(DiskSwitch::SyncFails, "Input/output error").await,
            Fault::PowerLoss => self.power_loss().await,
            Fault::Membership => self.change_membership().await,
            Fault::KillDuringSnapshot => self.kill_during_snapshot().await,
            Fault::DeleteWhileDown => self.delete_while_down().await,
            Fault::ProblemInPartition => self.problem_in_partition().await,
            Fault::KillSender => self.kill_sender().await,
            Fault::PauseChecker => self.pause_checker().await,
            Fault::ExpiryInOutage => self.expiry_in_outage().await,
            Fault::KillSatellite => self.kill_satellite().await,
            Fault::CutSatellite => self.cut_satellite().await,
        }
    }
}
