//! Progress bars. They go to standard error, only if that is a terminal, and leave no trace.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const TICK: Duration = Duration::from_millis(100);

/// Bytes, of a total if that is known.
pub fn bytes(what: &'static str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{spinner} {msg} [{bar:30}] {bytes}/{total_bytes}  {elapsed}",
        None => "{spinner} {msg} {bytes} at {bytes_per_sec}  {elapsed}",
    };
    start(what, total, template)
}

pub fn items(what: &'static str, total: usize) -> ProgressBar {
    start(what, Some(total as u64), "{spinner} {msg} [{bar:30}] {human_pos}/{human_len}  {elapsed}")
}

fn start(what: &'static str, total: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style.progress_chars("=> ")).with_message(what);
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar.with_finish(ProgressFinish::AndClear)
}
