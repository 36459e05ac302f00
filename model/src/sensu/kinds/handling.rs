//! What an event passes through: pipelines of filters, a mutator and a handler.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Str;
use crate::sensu::calendar::When;
use crate::sensu::selector::list;
use crate::sensu::validate::{self, require};
use crate::sensu::{Metadata, Ref, Refusal, Resource, Script, SecretRef, Shelf};
use crate::sensu::{from_json, to_json};

document! {
    pub struct Handler {
        metadata: Metadata,
        kind as "type": HandlerType,
        command: Str = omit,
        mutator: Str = omit,
        timeout: u32,
        socket: Option<Socket> = omit,
        handlers: Vec<Str> = null,
        filters: Vec<Str> = null,
        env_vars: Vec<Str> = null,
        runtime_assets: Vec<Str> = null,
        secrets: Vec<SecretRef> = null,
    }

    pub struct Socket {
        host: Str,
        port: u16,
    }

    pub struct Filter {
        metadata: Metadata,
        action: FilterAction,
        expressions: Vec<Str>,
        when: Option<When> = omit,
        runtime_assets: Vec<Str> = null,
    }

    pub struct Mutator {
        metadata: Metadata,
        /// See [`Mutator::is_javascript`].
        kind as "type": Str = omit,
        command: Str = omit,
        eval: Str = omit,
        timeout: u32,
        env_vars: Vec<Str> = null,
        runtime_assets: Vec<Str> = null,
        secrets: Vec<SecretRef> = null,
    }

    pub struct Pipeline {
        metadata: Metadata,
        workflows: Vec<Workflow> = null,
    }

    pub struct Workflow {
        name: Str,
        filters: Vec<Ref> = omit,
        mutator: Option<Ref> = omit,
        handler: Ref,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HandlerType {
    #[default]
    Pipe,
    Tcp,
    Udp,
    Set,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FilterAction {
    #[default]
    Allow,
    Deny,
}

resource!(Handler);

impl Resource for Handler {
    fn read(json: Value) -> Result<Self, Refusal> {
        validate::present(&json, "type")?;
        from_json(json)
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("handler name", &self.metadata.name)?;
        validate::environment(&self.env_vars, &self.secrets)?;
        match self.kind {
            HandlerType::Pipe => {
                require(!self.command.trim().is_empty(), "a pipe handler needs a command")
            }
            HandlerType::Tcp | HandlerType::Udp => require(
                self.socket.as_ref().is_some_and(|it| !it.host.is_empty() && it.port > 0),
                "a tcp or udp handler needs a socket with a host and a port",
            ),
            HandlerType::Set => Ok(()),
        }
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "filters" => list(&self.filters),
            "handlers" => list(&self.handlers),
            "mutator" => self.mutator.clone(),
            "type" => to_json(&self.kind).as_str()?.into(),
            _ => return None,
        })
    }
}

impl Shelf for Handler {}

resource!(Filter);

impl Resource for Filter {
    fn read(json: Value) -> Result<Self, Refusal> {
        validate::present(&json, "action")?;
        from_json(json)
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("filter name", &self.metadata.name)?;
        require(!self.expressions.is_empty(), "a filter needs an expression")?;
        self.when.iter().try_for_each(When::validate)
    }

    fn scripts(&self) -> Vec<Script> {
        Script::expressions(&self.expressions)
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "action" => to_json(&self.action).as_str()?.into(),
            "runtime_assets" => list(&self.runtime_assets),
            _ => return None,
        })
    }
}

impl Shelf for Filter {}

impl Mutator {
    /// Otherwise it is a pipe.
    pub fn is_javascript(&self) -> bool {
        self.kind == "javascript"
    }
}

resource!(Mutator);

impl Resource for Mutator {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("mutator name", &self.metadata.name)?;
        validate::environment(&self.env_vars, &self.secrets)?;
        let (has_command, has_eval) = (!self.command.is_empty(), !self.eval.is_empty());
        match self.kind.as_str() {
            "" | "pipe" => {
                require(has_command && !has_eval, "a pipe mutator has a command, and no eval")
            }
            "javascript" => {
                require(has_eval && !has_command, "a javascript mutator has eval, and no command")
            }
            _ => Err(Refusal::invalid("a mutator's type must be pipe or javascript")),
        }
    }

    fn scripts(&self) -> Vec<Script> {
        self.is_javascript().then(|| Script::FunctionBody(self.eval.clone())).into_iter().collect()
    }

    fn field(&self, name: &str) -> Option<Str> {
        (name == "runtime_assets").then(|| list(&self.runtime_assets))
    }
}

impl Shelf for Mutator {}

resource!(Pipeline);

impl Resource for Pipeline {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("pipeline name", &self.metadata.name)?;
        for Workflow { name, filters, mutator, handler } in &mut self.workflows {
            validate::name("workflow name", name)?;
            require(!handler.name.is_empty(), "a workflow needs a handler")?;
            filters.iter_mut().try_for_each(|it| validate::reference(it, "EventFilter"))?;
            mutator.iter_mut().try_for_each(|it| validate::reference(it, "Mutator"))?;
            validate::reference(handler, "Handler")?;
        }
        Ok(())
    }
}

impl Shelf for Pipeline {}
