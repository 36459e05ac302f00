//! The notifications that reached the pager, and the rule on repeats that all must keep.

use std::fs;

use anyhow::{Context, Result, bail, ensure};

use crate::chaos::stage::{Episode, Stage};

/// How long after sending a member may need to record that it has.
const RECORDING_SECONDS: f64 = 10.0;

/// A line that `page.sh` wrote.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    pub at: f64,
    /// `gone` if the member died as the command started.
    pub sender: String,
    pub service: String,
    pub id: String,
    pub kind: String,
    pub number: u64,
    pub output: String,
}

impl std::str::FromStr for Page {
    type Err = anyhow::Error;

    fn from_str(line: &str) -> Result<Self> {
        let fields: Vec<_> = line.split(' ').map(String::from).collect();
        let Ok([at, sender, service, id, kind, number, output]) = <[String; 7]>::try_from(fields)
        else {
            bail!("a malformed page: {line}");
        };
        Ok(Self { at: at.parse()?, sender, service, id, kind, number: number.parse()?, output })
    }
}

/// All pages about one service, in order of arrival.
pub fn about(stage: &Stage, service: &str) -> Result<Vec<Page>> {
    let text = fs::read_to_string(stage.spool.path("pages")).context("reading the pages")?;
    let lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
    lines.filter(|line| line.split(' ').nth(2) == Some(service)).map(str::parse).collect()
}

/// Drops repeats. A page may repeat only under the same id, and only if a fault hit its sender
/// between sending and recording.
pub fn without_repeats(pages: &[Page], episodes: &[Episode]) -> Result<Vec<Page>> {
    let was_hit = |page: &Page| {
        let during = |episode: &&Episode| {
            episode.start <= page.at + RECORDING_SECONDS && page.at <= episode.end
        };
        page.sender == "gone"
            || episodes.iter().filter(during).any(|episode| episode.victims.contains(&page.sender))
    };
    let mut distinct = Vec::<Page>::new();
    for (place, page) in pages.iter().enumerate() {
        match pages[..place].iter().rfind(|earlier| earlier.id == page.id) {
            None => distinct.push(page.clone()),
            Some(earlier) => {
                // A member that was paused sends its copy after the one who stood in for it.
                ensure!(
                    was_hit(earlier) || was_hit(page),
                    "sent again without cause: {earlier:?}, then {page:?}"
                );
                let same = (&earlier.kind, earlier.number, &earlier.output)
                    == (&page.kind, page.number, &page.output);
                ensure!(same, "one id for two messages: {earlier:?} and {page:?}");
            }
        }
    }
    Ok(distinct)
}

#[cfg(test)]
pub fn made_up(lines: &[&str]) -> Vec<Page> {
    lines.iter().map(|line| line.parse().unwrap()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chaos::Fault;

    #[test]
    fn a_repeat_needs_a_fault_that_hit_a_sender_at_the_time() {
        let pages = made_up(&["100 n1 disk a PROBLEM 1 full", "105 n2 disk a PROBLEM 1 full"]);
        let kill = |start, victim: &str| {
            [Episode {
                fault: Fault::KillOne,
                start,
                end: start + 9.0,
                victims: vec![victim.into()],
            }]
        };
        assert_eq!(without_repeats(&pages, &kill(101.0, "n1")).unwrap(), pages[..1]);
        assert!(without_repeats(&pages, &kill(101.0, "n3")).is_err());
        assert!(without_repeats(&pages, &kill(50.0, "n1")).is_err());
    }
}
