//! Progress bars. They show on a terminal only, and vanish when dropped.

use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A bar over `total` bytes, or a running count where the size is unknown.
pub fn byte_progress(label: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{prefix} {wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{prefix} {spinner} {bytes}, {bytes_per_sec}",
    };
    bar(label, total, template)
}

/// A bar over `total` steps. `set_message` names the current one.
pub fn step_progress(label: &str, total: u64) -> ProgressBar {
    let template = "{prefix} {bar:30} {pos}/{len}, {eta} left  {wide_msg}";
    bar(label, Some(total), template)
}

/// Runs `write` with the bars off the screen.
pub(super) fn suspend<T>(write: impl FnOnce() -> T) -> T {
    BARS.suspend(write)
}

fn bar(label: &str, total: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates above are valid");
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    BARS.add(bar)
        .with_style(style)
        .with_prefix(super::harmless(label).into_owned())
        .with_finish(ProgressFinish::AndClear)
}
