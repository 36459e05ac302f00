//! A start that fails gives one clear error and changes nothing.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use quorate_cluster_tests::{Cluster, Port, quorate};

use super::assert_mentions;

fn files(folder: &Path) -> Result<BTreeMap<PathBuf, Vec<u8>>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(files(&path)?);
            found.insert(path, Vec::new());
        } else {
            found.insert(path.clone(), fs::read(path)?);
        }
    }
    Ok(found)
}

/// What `serve` says when it refuses to start in `folder`. The arguments override the defaults.
async fn refusal(folder: &Path, arguments: &[&str]) -> Result<String> {
    let (api, peer) = (Port::reserve()?, Port::reserve()?);
    let serve = quorate(["serve"])
        .args(arguments)
        .current_dir(folder)
        .env("QUORATE_NAME", "n0")
        .env("QUORATE_DATA_DIR", "data")
        .env("QUORATE_LISTEN", api.address().to_string())
        .env("QUORATE_PEER_LISTEN", peer.address().to_string());
    serve.run().await?.failure()
}

#[tokio::test]
async fn bad_flags_configs_ports_and_directories_change_nothing() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    fs::write(folder.join("bad.conf"), "object Host \"web\" { adress = \"127.0.0.1\" }")?;
    fs::create_dir(folder.join("newer"))?;
    fs::write(folder.join("newer/format"), "quorate 2\n")?;
    let (busy, free) = (Port::reserve()?, Port::reserve()?);
    let _listener = busy.listen()?;
    let (busy, free) = (&busy.address().to_string(), &free.address().to_string());
    let before = files(folder)?;

    for (arguments, complaint) in [
        (&["--config", "bad.conf"][..], "bad.conf:1:"),
        (&["--config", "absent.conf"], "absent.conf"),
        (&["--listen", busy], "(--listen): Address already in use"),
        (&["--peer-listen", busy], "(--peer-listen): Address already in use"),
        (&["--http-listen", busy], "(--http-listen): Address already in use"),
        (&["--listen", free, "--peer-listen", free], "both name port"),
        (&["--listen", "5665"], "HOST:PORT"),
        (&["--peers", "127.0.0.1"], "HOST:PORT"),
        (&["--peers", free], "token"),
        (&["--name", ""], "the name"),
        (&["--election-timeout", "1ms"], "election timeout"),
        (&["--log-level", "loud"], "not a level"),
        (&["--tls-cert", "bad.conf", "--tls-key", "bad.conf"], "no certificate"),
        (&["--admin-password-file", "absent"], "cannot read absent"),
        (&["--data-dir", "newer"], "from a newer version"),
        (&["--data-dir", "."], "not a Quorate data directory"),
        (&["--data-dir", "bad.conf"], "cannot create the data directory"),
    ] {
        let said = refusal(folder, arguments).await?;
        assert_mentions(&said, complaint);
        assert!(files(folder)? == before, "{arguments:?} left something behind");
    }
    Ok(())
}

#[tokio::test]
async fn a_data_directory_is_for_one_process_and_one_name() -> Result<()> {
    let mut cluster = Cluster::start(1).await?;
    cluster.client(0).create_host("kept").await?;

    let said = refusal(cluster.dir(), &["--data-dir", "n0"]).await?;
    assert_eq!(said, "error: data directory n0 is in use by another process\n");

    let said = refusal(cluster.dir(), &["--data-dir", "n0", "--log-format", "json"]).await?;
    let record: serde_json::Value = serde_json::from_str(&said)?;
    assert_eq!(record["message"], "data directory n0 is in use by another process");

    cluster.stop(0).await?;
    let said = refusal(cluster.dir(), &["--data-dir", "n0", "--name", "other"]).await?;
    assert_mentions(&said, "belongs to the member \"n0\"");
    assert!(!cluster.node(0).log().contains("does not join its --peers"));

    let other = Port::reserve()?;
    cluster.node_mut(0).set_env("QUORATE_PEERS", other.address().to_string());
    assert!(cluster.restart(0).await?.host("kept").await?.is_some());
    assert_mentions(&cluster.node(0).log(), "does not join its --peers");
    Ok(())
}
