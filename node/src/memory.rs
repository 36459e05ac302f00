//! Settings that keep a member's resident memory close to what it uses.

use std::env;
use std::os::unix::process::CommandExt;
use std::process::Command;

/// How many milliseconds mimalloc keeps freed memory. It looks only when it is called, so with its
/// default of a second a member that falls idle keeps all that a deploy has freed.
const PURGE_DELAY: (&str, &str) = ("MIMALLOC_PURGE_DELAY", "10");
/// RocksDB allocates through glibc, which otherwise raises this threshold after each large block
/// and then seldom returns write buffers to the system.
const MMAP_THRESHOLD: (&str, &str) = ("MALLOC_MMAP_THRESHOLD_", "524288");

/// Huge pages round each thread's heap up, which costs a member tens of megabytes. A system that
/// refuses this only uses more memory.
pub fn avoid_huge_pages() {
    #[cfg(target_os = "linux")]
    nix::sys::prctl::set_thp_disable(true).ok();
}

/// The allocators read their settings only when a program is loaded, so this loads it again. It
/// returns if they are set, by an earlier call or by the operator, or if that fails.
pub fn tune_allocators() {
    // Only this variable can end the loop: glibc removes its own from a privileged program.
    let (None, Ok(program)) = (env::var_os(PURGE_DELAY.0), env::current_exe()) else { return };
    let (mut command, mut arguments) = (Command::new(program), env::args_os());
    command.arg0(arguments.next().unwrap_or_default()).args(arguments);
    let settings = [PURGE_DELAY, MMAP_THRESHOLD].into_iter();
    let cause = command.envs(settings.filter(|(name, _)| env::var_os(name).is_none())).exec();
    eprintln!("warning: the allocators keep their defaults: {cause}");
}
