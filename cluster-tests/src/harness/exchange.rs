//! Plays requests from a text file against a cluster, and compares the replies.
//!
//! ```text
//! # A comment. Lines with no mark are a body.
//! @ args --flag value          more arguments of `serve`
//! @ env NAME value             and its environment
//! @ login NAME PASSWORD        Basic login from here on; `@ login none`; at first it is admin's
//! @ header Name: value         sent from here on; an empty value ends it
//! @ set NAME value             `${NAME}` anywhere is replaced; `${password}` is admin's
//! > POST /path                 `>~` repeats the request until the reply fits
//! + Name: value                a header of the request, or a pattern for one of the reply
//! {"a": 1}
//! < 201
//! {"a": 1, "id": "$>id"}       a pattern for a JSON body
//! ~ text                       the body has this text; `!~` it has not
//! = NAME before * after        keeps the text between these two as a variable
//! ```
//!
//! An object matches if it has the pattern's fields. An array matches item by item, or, if the
//! pattern ends in `"..."`, if it has such items anywhere. Of strings, `$*` is anything, `$absent`
//! nothing, `$~text` anything with that text, `$!text` anything else, and `$>NAME` keeps the value.
//!
//! Each request goes to the next member in turn. `NAME.conf` beside `NAME.http` is the cluster's
//! configuration. `${dir}` is a scratch folder, and `${now}` the time at the start, in seconds.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use anyhow::{Context, Result, bail, ensure};

use super::{
    client::{ADMIN_PASSWORD, Client, Reply},
    cluster::Cluster,
    pattern::{Variables, compare, compare_text},
    poll::{PATIENCE, eventually_within},
};

/// Plays each file in `cluster-tests/exchanges/FOLDER` on a cluster of its own.
pub async fn play_folder(folder: &str) -> Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("exchanges").join(folder);
    let mut files: Vec<PathBuf> = fs::read_dir(&folder)?.flatten().map(|it| it.path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "http"));
    files.sort();
    ensure!(!files.is_empty(), "{} has no exchanges", folder.display());
    for file in files {
        play(&file).await?;
    }
    Ok(())
}

/// Plays one file on three new members.
pub async fn play(file: &Path) -> Result<()> {
    let text = fs::read_to_string(file).with_context(|| format!("reading {}", file.display()))?;
    let mut builder = Cluster::builder(3);
    if let Ok(config) = fs::read_to_string(file.with_extension("conf")) {
        builder = builder.config(config);
    }
    for line in text.lines() {
        if let Some(arguments) = line.strip_prefix("@ args ") {
            builder = builder.args(arguments.split_whitespace());
        } else if let Some(pair) = line.strip_prefix("@ env ") {
            let (name, value) = pair.split_once(' ').unwrap_or((pair, ""));
            builder = builder.env(name, value);
        }
    }
    let cluster = builder.start().await?;
    play_on(&cluster, &text).await.with_context(|| file.display().to_string())?;
    cluster.finish_quietly();
    Ok(())
}

/// Plays `text` on the running members. It goes on after a wrong reply, and reports them all.
pub async fn play_on(cluster: &Cluster, text: &str) -> Result<()> {
    let mut player = Player {
        members: cluster.clients(&cluster.running()),
        login: Some(("admin".to_owned(), ADMIN_PASSWORD.to_owned())),
        headers: BTreeMap::new(),
        variables: Variables::from([
            ("password".to_owned(), ADMIN_PASSWORD.to_owned()),
            ("dir".to_owned(), cluster.dir().display().to_string()),
            ("now".to_owned(), UNIX_EPOCH.elapsed()?.as_secs().to_string()),
        ]),
        has_failed: false,
    };
    let mut faults = Vec::new();
    for (line, step) in steps(text) {
        if let Err(fault) = player.play(&step).await {
            player.has_failed = true;
            faults.push(format!("line {line}: {}\n    {fault:#}", step[0]));
        }
    }
    ensure!(faults.is_empty(), "\n{}", faults.join("\n"));
    Ok(())
}

/// Each directive or request with its reply, and the number of its first line.
fn steps(text: &str) -> Vec<(usize, Vec<&str>)> {
    let mut steps: Vec<(usize, Vec<&str>)> = Vec::new();
    let counts = |(_, line): &(usize, &str)| !line.trim().is_empty() && !line.starts_with('#');
    for (index, line) in text.lines().enumerate().filter(counts) {
        match steps.last_mut() {
            Some((_, step)) if !line.starts_with(['>', '@']) => step.push(line),
            _ => steps.push((index + 1, vec![line])),
        }
    }
    steps
}

struct Player {
    members: Vec<Client>,
    login: Option<(String, String)>,
    headers: BTreeMap<String, String>,
    variables: Variables,
    has_failed: bool,
}

impl Player {
    async fn play(&mut self, step: &[&str]) -> Result<()> {
        let fill = |line: &&str| {
            let variables = self.variables.iter();
            variables.fold((*line).to_owned(), |line, (name, value)| {
                line.replace(&format!("${{{name}}}"), value)
            })
        };
        let lines: Vec<String> = step.iter().map(fill).collect();
        if let Some(directive) = lines[0].strip_prefix("@ ") {
            ensure!(lines.len() == 1, "a directive takes one line");
            return self.obey(directive);
        }
        let end = lines.iter().position(|line| line.starts_with("< ")).context("no `< STATUS`")?;
        let (request, expected) = lines.split_at(end);
        self.members.rotate_left(1);
        let attempt = || async {
            let reply = self.send(request).await?;
            let mut variables = self.variables.clone();
            match check(&reply, expected, &mut variables) {
                Ok(()) => Ok(variables),
                Err(fault) => bail!("{fault:#}\n    {reply}"),
            }
        };
        self.variables = if request[0].starts_with(">~") {
            // After one fault, what a later step waits for may never come.
            let patience = if self.has_failed { PATIENCE / 30 } else { PATIENCE };
            eventually_within(patience, "the reply", attempt).await?
        } else {
            attempt().await?
        };
        Ok(())
    }

    fn obey(&mut self, directive: &str) -> Result<()> {
        let (verb, rest) = directive.split_once(' ').unwrap_or((directive, ""));
        let pair = rest.split_once(' ').map(|(name, value)| (name.to_owned(), value.to_owned()));
        match verb {
            "args" | "env" => {}
            "login" => self.login = pair,
            "set" => self.variables.extend(pair),
            "header" => self.headers.extend([header(rest)?]),
            _ => bail!("no such directive"),
        }
        Ok(())
    }

    async fn send(&self, lines: &[String]) -> Result<Reply> {
        let first = lines[0].trim_start_matches(['>', '~', ' ']);
        let (method, path) = first.split_once(' ').context("expected `> METHOD PATH`")?;
        let (mut headers, mut body) = (self.headers.clone(), Vec::new());
        for line in &lines[1..] {
            match line.strip_prefix("+ ") {
                Some(line) => headers.extend([header(line)?]),
                None => body.push(line.as_str()),
            }
        }
        headers.retain(|_, value| !value.is_empty());
        let client = match &self.login {
            Some((user, password)) if !headers.contains_key("authorization") => {
                self.members[0].login(user, password)
            }
            _ => self.members[0].anonymous(),
        };
        let client =
            headers.iter().fold(client, |client, (name, value)| client.header(name, value));
        client.send(client.request(method.parse()?, path).body(body.join("\n"))).await
    }
}

fn header(line: &str) -> Result<(String, String)> {
    let (name, value) = line.split_once(':').context("expected `Name: value`")?;
    Ok((name.to_lowercase(), value.trim().to_owned()))
}

fn check(reply: &Reply, expected: &[String], variables: &mut Variables) -> Result<()> {
    let status = expected[0].trim_start_matches("< ").trim();
    ensure!(reply.status.to_string() == status, "expected the status {status}");
    let mut pattern = String::new();
    for line in &expected[1..] {
        match line.split_once(' ') {
            Some(("+", line)) => {
                let (name, pattern) = header(line)?;
                match reply.header(&name) {
                    Some(found) => compare_text(&pattern, found, &name, variables)?,
                    None => ensure!(pattern == "$absent", "the header {name} is missing"),
                }
            }
            Some(("~", text)) => ensure!(reply.text.contains(text), "the body lacks {text}"),
            Some(("!~", text)) => ensure!(!reply.text.contains(text), "the body has {text}"),
            Some(("=", line)) => {
                let form = "expected `= NAME before * after`";
                let (name, around) = line.split_once(' ').context(form)?;
                let (before, after) = around.split_once(" * ").context(form)?;
                let found =
                    reply.text.split_once(before).and_then(|(_, rest)| rest.split_once(after));
                let (value, _) = found.with_context(|| format!("the body lacks {around}"))?;
                variables.insert(name.to_owned(), value.to_owned());
            }
            _ => pattern.push_str(line),
        }
    }
    if pattern.is_empty() {
        return Ok(());
    }
    let pattern = serde_json::from_str(&pattern).context("the pattern is not JSON")?;
    compare(&pattern, &reply.json()?, "body", variables)
}
