//! Keeping a thread on one core.

use core_affinity::CoreId;

/// Pins the calling thread as worker `number`: to that one of the cores that it may use, counting
/// round if there are fewer. Where that is refused, logs a warning and returns false.
pub fn pin_worker(number: usize) -> bool {
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    pin(
        number,
        number.checked_rem(cores.len()).map(|at| cores[at].id),
    )
}

pub(super) fn pin(worker: usize, core: Option<usize>) -> bool {
    /// The size of the kernel interface's fixed set of cores.
    const MAX_CORES: usize = 1024;
    let pinned =
        core.is_some_and(|id| id < MAX_CORES && core_affinity::set_for_current(CoreId { id }));
    if !pinned {
        let core = core.map_or("a core".to_owned(), |core| format!("core {core}"));
        tracing::warn!("worker {worker} could not be pinned to {core}, and runs unpinned");
    }
    pinned
}
