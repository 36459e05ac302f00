//! A console on a cluster, through `/v1/console`.

use anyhow::Result;
use quorate_dsl::Json;
use quorate_model::Data;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use tokio::runtime::Handle;

use super::{Backend, Fault};
use crate::client::Client;

pub(super) struct Remote {
    client: Client,
    session: String,
    sandboxed: bool,
}

#[derive(Deserialize)]
struct Answers {
    results: [Answer; 1],
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer {
    code: f64,
    status: String,
    result: Json<Data>,
    incomplete_expression: bool,
    suggestions: Vec<String>,
    log: Vec<String>,
}

impl Remote {
    pub fn new(client: Client, sandboxed: bool) -> Self {
        Self { client, session: format!("{:032x}", fastrand::u128(..)), sandboxed }
    }

    fn ask(&self, method: &str, command: &str) -> Result<Answer> {
        let body = json!({ "session": self.session, "command": command, "sandboxed": self.sandboxed, "log": true });
        let request = self.client.request(Method::POST, &["v1", "console", method]).json(&body);
        let Answers { results: [answer] } =
            Handle::current().block_on(self.client.json(request))?;
        Ok(answer)
    }
}

impl Backend for Remote {
    fn execute(&mut self, command: &str) -> Result<Result<Data, Fault>> {
        let answer = self.ask("execute-script", command)?;
        answer.log.iter().for_each(|line| eprintln!("{line}"));
        Ok(if answer.code == 200.0 {
            Ok(answer.result.0)
        } else {
            Err(Fault { text: answer.status, is_incomplete: answer.incomplete_expression })
        })
    }

    fn complete(&self, word: &str) -> Result<Vec<String>> {
        Ok(self.ask("auto-complete-script", word)?.suggestions)
    }
}
