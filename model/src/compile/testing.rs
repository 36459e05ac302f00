//! A World with a deploy queue and no cluster, for tests of the rules.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use bytes::Bytes;

use super::{DirectoryEntry, Input, Libraries, Machine, PasswordMemo};
use crate::inventory::{self, Refusal};
use crate::packages::{self, Content, Deployment, Judgement, Mode, Report, Upload};
use crate::{BlobId, Context, Data, Dict, Object, ObjectKey, ObjectType, Request, Str};
use crate::{Timestamp, Txn, World};

pub const BASICS: &str = r#"
object CheckCommand "idle" { command = [ "/bin/true" ] }
template Host "plain" { check_command = "idle" }
template Service "plain" { check_command = "idle" }
"#;

/// Files by absolute path.
#[derive(Default)]
pub struct FakeMachine(pub BTreeMap<&'static str, Vec<u8>>);

impl Machine for FakeMachine {
    fn read(&self, path: &str) -> io::Result<Bytes> {
        self.0.get(path).cloned().map(Bytes::from).ok_or(io::ErrorKind::NotFound.into())
    }

    fn list(&self, directory: &str) -> io::Result<Vec<DirectoryEntry>> {
        let inside = self.0.keys().filter_map(|path| super::paths::within(directory, path));
        let entry = |rest: &str| DirectoryEntry {
            name: rest.split('/').next().unwrap().into(),
            is_directory: rest.contains('/'),
        };
        let entries: Vec<_> = inside.map(entry).collect();
        if entries.is_empty() { Err(io::ErrorKind::NotFound.into()) } else { Ok(entries) }
    }

    fn exists(&self, path: &str) -> bool {
        self.0.keys().any(|own| super::paths::within(path, own).is_some())
    }

    fn variable(&self, name: &str) -> Option<Str> {
        (name == "REGION").then(|| "north".into())
    }
}

/// A leader's World, and a follower's that is made from its changes alone.
#[derive(Default)]
pub struct Site {
    pub world: World,
    follower: World,
    pub blobs: BTreeMap<BlobId, Bytes>,
    pub machine: FakeMachine,
    memo: PasswordMemo,
}

pub fn dict(json: &str) -> Dict {
    Data::from_json(json.as_bytes()).unwrap().as_dict().unwrap().clone()
}

pub fn key(kind: ObjectType, name: &str) -> ObjectKey {
    ObjectKey::new(kind, name)
}

impl Site {
    /// With [`BASICS`] and `config` deployed.
    pub fn with(config: &str) -> Self {
        let mut site = Self::default();
        site.deploy(config).unwrap();
        site
    }

    fn context(&self) -> Context {
        Context { now: Timestamp::from_seconds(1.8e9), seed: self.world.revision().into() }
    }

    pub fn write<T, E>(&mut self, rule: impl FnOnce(&mut Txn) -> Result<T, E>) -> Result<T, E> {
        let mut txn = Txn::new(self.world.clone(), self.context());
        let value = rule(&mut txn)?;
        let (world, change) = txn.finish();
        self.follower.apply(&change).unwrap();
        assert_eq!(self.follower.digest(), world.digest());
        for blob in change.blobs {
            match blob.content {
                Some(content) => self.blobs.insert(blob.id, content),
                None => self.blobs.remove(&blob.id),
            };
        }
        // Going on from the follower shows that all which is stored can be read back and run.
        self.world = self.follower.clone();
        Ok(value)
    }

    pub fn upload(&mut self, package: &str, files: &[(&str, &str)], mode: Mode) -> u64 {
        let files = files.iter().map(|(path, text)| ((*path).into(), text.to_string().into()));
        self.upload_input(
            Input { package: package.into(), files: files.collect(), main: None },
            mode,
        )
    }

    pub fn upload_input(&mut self, Input { package, files, main }: Input, mode: Mode) -> u64 {
        let content = Content::cut(&files);
        let _ = self.write(|txn| packages::create_package(txn, &package));
        self.write(|txn| {
            let upload = Upload { package, files: content.outline.clone(), main, mode };
            let key = packages::begin_stage(txn, upload)?;
            content.batches(txn).into_iter().for_each(|batch| packages::store_batch(txn, batch));
            packages::finish_stage(txn, &key, mode)
        })
        .unwrap()
    }

    /// Compiles the next deployment.
    pub fn judge(&mut self) -> Judgement {
        let deployment = packages::next_deployment(&self.world).unwrap();
        let stages = packages::stages_for(&self.world, &deployment.action).unwrap();
        let read = |id: &BlobId| self.blobs.get(id).cloned().ok_or("a blob is missing");
        let inputs: Vec<Input> = stages.iter().map(|stage| stage.input(read).unwrap()).collect();
        let libraries = Libraries { machine: &self.machine, directories: &["/lib".into()] };
        let context = self.context();
        let compiled = super::compile(&inputs, libraries, &"n1".into(), &self.world, context);
        Judgement::new(deployment, compiled, &self.world, &mut self.memo, context)
    }

    /// The report, or the log of a refusal.
    pub fn commit(&mut self, judgement: &Judgement) -> Result<Report, String> {
        let id = packages::next_deployment(&self.world).unwrap().id;
        self.write(|txn| {
            judgement.commit(txn);
            Ok::<_, ()>(())
        })
        .unwrap();
        let verdict = self.world.get::<Deployment>(&id).unwrap().verdict.clone().unwrap();
        let report = Report::decode(&self.blobs[&verdict.report]).unwrap();
        if verdict.accepted { Ok(report) } else { Err(report.log) }
    }

    pub fn settle(&mut self) -> Result<Report, String> {
        let judgement = self.judge();
        self.commit(&judgement)
    }

    pub fn queue(&mut self, config: &str, mode: Mode) {
        self.upload("site", &[("conf.d/basics.conf", BASICS), ("conf.d/site.conf", config)], mode);
    }

    pub fn deploy(&mut self, config: &str) -> Result<Report, String> {
        self.queue(config, Mode::Deploy);
        self.settle()
    }

    /// Hosts and services import `plain`.
    pub fn create(
        &mut self,
        kind: ObjectType,
        name: &str,
        attrs: &str,
    ) -> Result<Arc<Object>, Refusal> {
        let templates = kind.is_checkable().then(|| "plain".into()).into_iter().collect();
        self.write(|txn| {
            inventory::create(txn, kind, name, Request { templates, attrs: dict(attrs) })
        })
    }

    pub fn modify(
        &mut self,
        kind: ObjectType,
        name: &str,
        attrs: &str,
    ) -> Result<Arc<Object>, Refusal> {
        self.write(|txn| inventory::modify(txn, &key(kind, name), &dict(attrs)))
    }

    pub fn delete(&mut self, kind: ObjectType, name: &str, cascade: bool) -> Result<(), Refusal> {
        self.write(|txn| inventory::delete(txn, &key(kind, name), cascade).map(drop))
    }

    pub fn names(&self, kind: ObjectType) -> Vec<&str> {
        self.world.objects(kind).map(|object| object.name().as_str()).collect()
    }

    /// An attribute in JSON.
    pub fn attr(&self, kind: ObjectType, name: &str, attribute: &str) -> String {
        self.world.find(kind, name).unwrap().attr(attribute).to_json()
    }
}
