//! Plays exchange files, each on three new members: `exchange FILE...`.

use std::{path::PathBuf, process::ExitCode};

use quorate_cluster_tests::exchange;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let mut outcome = ExitCode::SUCCESS;
    for file in std::env::args_os().skip(1).map(PathBuf::from) {
        match exchange::play(&file).await {
            Ok(()) => println!("{}: ok", file.display()),
            Err(faults) => {
                println!("{faults:#}");
                outcome = ExitCode::FAILURE;
            }
        }
    }
    outcome
}
