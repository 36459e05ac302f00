//! `quorate dev`, as a newcomer meets it.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use quorate_cluster_tests::{Client, Port, Process, clean_command, eventually, quorate};

use super::assert_mentions;

struct Dev {
    process: Process,
    /// What it printed for each member.
    members: Vec<(SocketAddr, Pid)>,
    password: String,
    login_file: String,
}

impl Dev {
    /// Its temporary files go into `folder`.
    async fn start(folder: &Path, arguments: &[&str]) -> Result<Self> {
        let output = folder.join("output");
        let mut command = clean_command()?;
        command.args(["dev", "--port", "0", "--peer-port", "0"]).args(arguments);
        let process = Process::spawn(command.env("TMPDIR", folder).stdout(File::create(&output)?))?;
        let printed = eventually("the welcome is printed", || async {
            let printed = fs::read_to_string(&output)?;
            ensure!(printed.contains("Ctrl-C"), "{printed}");
            Ok(printed)
        });
        let (mut members, mut password, mut login_file) =
            (Vec::new(), String::new(), String::new());
        for line in printed.await?.lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["Password", shown] => password = shown.to_owned(),
                ["export", setting] => login_file = setting.replace("QUORATE_LOGIN_FILE=", ""),
                [_, url, "process", pid, ..] => {
                    let address = url.strip_prefix("https://").context("a URL")?.parse()?;
                    members.push((address, Pid::from_raw(pid.parse()?)));
                }
                _ => {}
            }
        }
        Ok(Self { process, members, password, login_file })
    }

    fn client(&self, member: usize) -> Result<Client> {
        Ok(Client::new(self.members[member].0)?.login("admin", &self.password))
    }
}

#[tokio::test]
async fn dev_serves_the_example_site_survives_a_kill_and_cleans_up() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let mut dev = Dev::start(folder.path(), &[]).await?;
    assert_eq!(dev.members.len(), 3);
    let client = dev.client(2)?;
    let services = client.names("services").await?;
    assert!(!services.is_empty());

    kill(dev.members[0].1, Signal::SIGKILL)?;
    assert_eq!(eventually("the others go on", || client.names("services")).await?, services);
    let problems = || quorate(["problems"]).env("QUORATE_LOGIN_FILE", &dev.login_file);
    eventually("its saved login works", || async { problems().run().await?.ok() }).await?;

    dev.process.signal(Signal::SIGINT)?;
    assert!(dev.process.exited().await?.success());
    assert!(dev.members.iter().all(|(_, pid)| kill(*pid, None).is_err()));
    assert_eq!(fs::read_dir(folder.path())?.count(), 1, "only its output is left");
    Ok(())
}

#[tokio::test]
async fn dev_keeps_a_named_cluster_and_its_members_never_outlive_it() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let site = folder.path().join("site");
    let arguments = ["--nodes", "1", "--data-dir", site.to_str().context("UTF-8")?];
    let mut first = Dev::start(folder.path(), &arguments).await?;
    first.client(0)?.create_host("kept").await?;

    first.process.signal(Signal::SIGKILL)?;
    let lock = File::open(site.join("n1/format"))?;
    eventually("the member stops", || async { Ok(lock.try_lock()?) }).await?;
    lock.unlock()?;

    let second = Dev::start(folder.path(), &arguments).await?;
    assert_eq!(second.password, first.password);
    assert!(second.client(0)?.host("kept").await?.is_some());
    Ok(())
}

#[tokio::test]
async fn dev_says_why_it_cannot_start() -> Result<()> {
    let busy = Port::reserve()?;
    let _listener = busy.listen()?;
    let dev = || quorate(["dev", "--peer-port", "0", "--port"]);

    let said = dev().arg(busy.address().port().to_string()).run().await?.failure()?;
    assert_mentions(&said, "(--port): Address already in use");
    assert_mentions(
        &dev().args(["0", "--config", "absent.conf"]).run().await?.failure()?,
        "absent.conf",
    );

    let site = tempfile::tempdir()?;
    for member in ["n1", "n2", "n3"].map(|name| site.path().join(name)) {
        fs::create_dir(&member)?;
        fs::write(member.join("format"), "quorate 1\n")?;
    }
    let too_few = dev().args(["0", "--nodes", "1", "--data-dir"]).arg(site.path());
    assert_mentions(&too_few.run().await?.failure()?, "--nodes 1 is no quorum");
    Ok(())
}
