//! Uploading, activating and deleting stages.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::response::Response;
use bytes::Bytes;
use http::StatusCode;
use quorate_model::packages::{self, Action, Content, MainFile, Mode, PackageError, StageKey};
use quorate_model::{Data, ETC_PACKAGE, Str, history};

use super::verdict::Done;
use super::{MODIFY, package_name, stage_key};
use crate::{Call, Failure, Params, Upload};

/// The largest request that uploads a stage.
const MAX_UPLOAD_BYTES: usize = 256 << 20;

pub(super) async fn upload(upload: Upload) -> Result<Response, Failure> {
    let call = upload.receive(MODIFY, MAX_UPLOAD_BYTES).await?;
    store(&call, package_name(&call)?, None).await
}

/// Takes a main file with all that it includes, as `quorate config apply` gathers them.
pub(super) async fn upload_main(upload: Upload) -> Result<Response, Failure> {
    let call = upload.receive(MODIFY, MAX_UPLOAD_BYTES).await?;
    let params = call.params();
    let main = MainFile {
        path: params.required_text("path")?,
        include_dirs: params.texts("include_dirs")?.unwrap_or_default(),
        constants: params.dict("constants")?.unwrap_or_default(),
        answers: params.dict("answers")?.unwrap_or_default(),
    };
    store(&call, ETC_PACKAGE, Some(main)).await
}

/// If leadership moves midway, the request starts over. The stage begun so far is not listed, and
/// is swept up later.
async fn store(call: &Call, package: Str, main: Option<MainFile>) -> Result<Response, Failure> {
    let mode = mode(call.params())?;
    let files = files(call.params())?;
    let content = Arc::new(call.api().compute(move || Content::cut(&files)).await?);
    let upload = packages::Upload { package, files: content.outline.clone(), main, mode };

    let small = content.is_small().then(|| Arc::clone(&content));
    let begun = call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        let key = packages::begin_stage(txn, upload)?;
        let Some(content) = small else { return Ok((key, None)) };
        content.batches(txn).into_iter().for_each(|batch| packages::store_batch(txn, batch));
        Ok((key.clone(), Some(packages::finish_stage(txn, &key, mode)?)))
    });
    let (key, id) = match begun.await? {
        (key, Some(id)) => (key, id),
        (key, None) => (key.clone(), store_in_batches(call, &content, key, mode).await?),
    };
    let status = match mode {
        Mode::Deploy => "Created stage. Reload triggered.",
        Mode::Select | Mode::Validate => "Created stage. Reload skipped.",
        Mode::Preview => return Done::new(DRY_RUN, key.package, None).after(call, id, true).await,
    };
    Done::new(status, key.package, Some(key.name)).after(call, id, call.params().flag("wait")).await
}

const DRY_RUN: &str = "Dry run. Nothing was changed.";

async fn store_in_batches(
    call: &Call,
    content: &Content,
    key: StageKey,
    mode: Mode,
) -> Result<u64, Failure> {
    for batch in content.batches(&call.read_confirmed().await?.world) {
        call.write(move |txn, _| {
            packages::store_batch(txn, batch);
            Ok(())
        })
        .await?;
    }
    call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        Ok(packages::finish_stage(txn, &key, mode)?)
    })
    .await
}

/// Validates a stored stage again and makes it active, which is how a deploy is rolled back.
pub(super) async fn activate(call: Call) -> Result<Response, Failure> {
    let (key, mode) = (stage_key(&call)?, mode(call.params())?);
    if call.params().has("files") {
        return Err(Failure::bad_request(
            "A stage cannot be changed. Upload 'files' to its package.",
        ));
    }
    let status = match mode {
        Mode::Deploy => "Activating stage. Reload triggered.",
        Mode::Select => "Activating stage. Reload skipped.",
        Mode::Validate => "Validating stage.",
        Mode::Preview => DRY_RUN,
    };
    let done = Done::new(status, key.package.clone(), Some(key.name.clone()));
    let queued = call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        packages::enqueue(txn, Action::Stage(key, mode)).map_err(|error| match error {
            PackageError::NoStage(_) => Failure::not_found(error),
            other => other.into(),
        })
    });
    let id = queued.await?;
    done.after(&call, id, mode == Mode::Preview || call.params().flag("wait")).await
}

pub(super) async fn delete(call: Call) -> Result<Response, Failure> {
    let key = stage_key(&call)?;
    let done = Done::new("Stage deleted.", key.package.clone(), Some(key.name.clone()));
    call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        packages::check_package_name(&key.package)?;
        packages::delete_stage(txn, &key)?;
        history::record_request(txn, "delete-stage", &format!("{}/{}", key.package, key.name));
        Ok(())
    })
    .await?;
    Ok(done.reply())
}

fn mode(params: &Params) -> Result<Mode, Failure> {
    let activate = params.optional_flag("activate").unwrap_or(true);
    match (params.flag("dry_run"), activate, params.optional_flag("reload").unwrap_or(activate)) {
        (true, ..) => Ok(Mode::Preview),
        (_, true, true) => Ok(Mode::Deploy),
        (_, true, false) => Ok(Mode::Select),
        (_, false, false) => Ok(Mode::Validate),
        (_, false, true) => {
            Err(Failure::bad_request("Parameter 'reload' must be false when 'activate' is false."))
        }
    }
}

fn files(params: &Params) -> Result<BTreeMap<Str, Bytes>, Failure> {
    let missing =
        || Failure::new(StatusCode::INTERNAL_SERVER_ERROR, "Parameter 'files' must be specified.");
    let file = |(path, content): (&Str, &Data)| match content {
        Data::String(text) => Ok((path.clone(), Bytes::from_owner(Text(text.clone())))),
        _ => Err(Failure::bad_request(format!("The content of '{path}' must be a string."))),
    };
    params.dict("files")?.ok_or_else(missing)?.iter().map(file).collect()
}

/// Lends a file's text as bytes, to spare a copy of a large upload.
struct Text(Str);

impl AsRef<[u8]> for Text {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}
