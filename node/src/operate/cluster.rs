//! `quorate cluster`: the members and their leader.

use std::fmt::Write;

use anyhow::Result;
use clap::Subcommand;
use quorate_api::cluster::{LeaderDocument, StatusDocument};
use reqwest::Method;
use serde_json::json;

use crate::cli::{Output, Table};
use crate::client::ClientArgs;

#[derive(Subcommand)]
pub enum ClusterCommand {
    /// Show the members as one of them sees them; this needs no quorum
    Status {
        /// The same as -o json: print the answer of /cluster/status
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        client: ClientArgs,
    },
    /// Remove a member for good, be it running, lost or the leader
    Remove {
        /// The member's name
        name: String,
        #[command(flatten)]
        client: ClientArgs,
    },
    /// Hand leadership to another member
    Transfer {
        /// The next leader [default: the follower that is furthest ahead]
        name: Option<String>,
        #[command(flatten)]
        client: ClientArgs,
    },
}

impl ClusterCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Status { json, output, client } => {
                let client = client.connect()?;
                let request = client.request(Method::GET, &["cluster", "status"]);
                if json || output.is_json() {
                    let response = client.send(request.query(&[("pretty", "1")])).await?;
                    println!("{}", response.text().await?.trim_end());
                } else {
                    print!("{}", table(&client.json(request).await?)?);
                }
            }
            Self::Remove { name, client } => {
                let client = client.connect()?;
                client.send(client.request(Method::DELETE, &["cluster", "members", &name])).await?;
                println!("Removed {name}.");
            }
            Self::Transfer { name, client } => {
                let client = client.connect()?;
                let request = client.request(Method::PUT, &["cluster", "leader"]);
                let answer: LeaderDocument =
                    client.json(request.json(&json!({"name": name}))).await?;
                println!("{} leads.", answer.leader);
            }
        }
        Ok(())
    }
}

fn table(status: &StatusDocument) -> Result<String> {
    let StatusDocument { cluster_id, epoch, term, own, .. } = status;
    let mut text = format!("Cluster {cluster_id}, epoch {epoch}, term {term}\n");
    writeln!(
        text,
        "As seen by {}, at revision {} with digest {}\n",
        own.name, own.revision, own.digest
    )?;

    let heading = ["NAME", "ROLE", "HEALTH", "REVISION", "PEER ADDRESS"];
    let members = status.members.iter().map(|member| {
        let silence = format!("silent for {:.0} s", member.silent_seconds);
        [
            member.name.clone(),
            member.role.clone(),
            if member.healthy { "healthy".into() } else { silence },
            member.revision.map_or("-".into(), |revision| revision.to_string()),
            member.peer_address.clone(),
        ]
    });
    columns(&mut text, heading, members)?;
    if !status.zones.is_empty() {
        let zones = status.zones.iter().map(|zone| {
            let nodes = zone.nodes.iter().map(|node| match &node.via {
                Some(via) => format!("{} via {via}", node.name),
                None if node.enrolled => format!("{} (disconnected)", node.name),
                None => format!("{} (not enrolled)", node.name),
            });
            [
                zone.name.to_string(),
                zone.parent.to_string(),
                if zone.connected { "connected" } else { "disconnected" }.into(),
                format!("{:.0} s", zone.lag_seconds),
                nodes.collect::<Vec<_>>().join(", "),
            ]
        });
        text.push('\n');
        columns(&mut text, ["ZONE", "PARENT", "HEALTH", "LAG", "NODES"], zones)?;
    }
    if let Some(own) = &status.satellite {
        let (spooled, dropped) = (own.spooled_results, own.dropped_results);
        writeln!(text, "\n{spooled} results wait in the spool, and {dropped} were dropped.")?;
    } else if status.leader.is_none() {
        writeln!(text, "\nThere is no leader.")?;
    }
    if let Some(error) = &status.deliveries.last_error {
        let (failing, pending) = (status.deliveries.failing, status.deliveries.pending);
        writeln!(text, "\n{failing} of {pending} due notifications fail to send: {error}")?;
    }
    for alarm in &status.alarms {
        writeln!(text, "\nALARM: {alarm}")?;
    }
    Ok(text)
}

type Row = [String; 5];

fn columns(text: &mut String, heading: [&str; 5], rows: impl Iterator<Item = Row>) -> Result<()> {
    let mut table = Table::new(&heading);
    rows.for_each(|row| table.push(&row));
    Ok(write!(text, "{table}")?)
}
