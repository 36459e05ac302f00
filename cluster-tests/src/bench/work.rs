//! The kinds of requests that loads are made of, each with a check that the work was really done.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{
    load::Load,
    server::Server,
    site::{RACKS, SERVICES_PER_HOST, Site},
    wire::request,
};

/// How many of a load's last writes are read back.
const SAMPLE: usize = 200;

#[derive(Clone, Copy)]
pub enum Work {
    Result,
    Create,
    Read,
    Modify,
    /// A filter that names one service.
    Find,
}

impl Work {
    pub fn title(self) -> &'static str {
        match self {
            Self::Result => "Passive results",
            Self::Create => "Create a host",
            Self::Read => "Read one service",
            Self::Modify => "Modify one attribute",
            Self::Find => "Filter that names one service",
        }
    }

    pub async fn run(self, server: &Server, site: Site, duration: Duration) -> Result<Load> {
        let load = server.load(duration, |number| self.request(site, number)).await?;
        self.verify(server, site, load.done).await.context("the work was not done")?;
        Ok(load)
    }

    pub fn request(self, site: Site, number: usize) -> Vec<u8> {
        let service = site.service(number);
        match self {
            Self::Result => {
                let (used, inodes) = (number % 80, number % 9973);
                let body = format!(
                    r#"{{"type":"Service","service":"{service}","exit_status":0,"plugin_output":"DISK OK - run {number}","performance_data":["used={used}%;80;90;0;100","inodes={inodes}"]}}"#
                );
                request("POST", "/v1/actions/process-check-result", &body)
            }
            Self::Create => {
                let rack = number % RACKS;
                let body = format!(
                    r#"{{"templates":["server"],"attrs":{{"address":"127.0.0.1","vars.rack":"new{rack}"}}}}"#
                );
                request("PUT", &format!("/v1/objects/hosts/new{number}"), &body)
            }
            Self::Read => request("GET", &format!("/v1/objects/services/{service}"), ""),
            Self::Modify => {
                let body = format!(r#"{{"attrs":{{"vars.note":"{}"}}}}"#, note(number));
                request("POST", &format!("/v1/objects/hosts/h{}", number % site.hosts), &body)
            }
            Self::Find => {
                let (host, name) = service.split_once('!').unwrap_or_default();
                let body = format!(
                    r#"{{"filter":"host.name == \"{host}\" && service.name == \"{name}\""}}"#
                );
                request("GET", "/v1/objects/services", &body)
            }
        }
    }

    async fn verify(self, server: &Server, site: Site, done: usize) -> Result<()> {
        if let Self::Create = self {
            let found = server.count_services(r#"match("new*", host.name)"#).await?;
            ensure!(found == done * SERVICES_PER_HOST, "{done} hosts have {found} services");
            return Ok(());
        }
        let mut connection = server.connect().await?;
        for number in done.saturating_sub(SAMPLE)..done {
            let (read, expected) = match self {
                Self::Result => (Self::Read.request(site, number), format!("run {number}\"")),
                Self::Modify => {
                    let path = format!("/v1/objects/hosts/h{}?attrs=vars", number % site.hosts);
                    (request("GET", &path, ""), note(number))
                }
                _ => (self.request(site, number), site.service(number)),
            };
            let found = String::from_utf8_lossy(connection.succeed(&read).await?);
            ensure!(found.contains(&expected), "no {expected} in {found}");
        }
        Ok(())
    }
}

/// 200 bytes that differ for each number, and do not compress well.
pub fn note(number: usize) -> String {
    let mut random = fastrand::Rng::with_seed(number as u64);
    (0..25).map(|_| format!("{:08x}", random.u32(..))).collect()
}
