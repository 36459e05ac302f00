//! The recorded requests and replies under `cluster-tests/exchanges`.

use anyhow::Result;
use quorate_cluster_tests::exchange::play_folder;

#[tokio::test]
async fn sensu() -> Result<()> {
    play_folder("sensu").await
}

#[tokio::test]
async fn apic() -> Result<()> {
    play_folder("apic").await
}

#[tokio::test]
async fn cfengine() -> Result<()> {
    play_folder("cfengine").await
}
