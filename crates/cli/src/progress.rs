//! A progress bar for long work on a terminal, and early notice of very long work anywhere.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use rarestat::{Monitor, Progress};

/// Work that ends sooner shows no bar.
const QUIET: Duration = Duration::from_millis(500);
/// Work that will take longer is announced, once one step has run long enough to tell. Work of many short steps is
/// announced when it has taken this long.
const LONG: Duration = Duration::from_secs(10);

/// Removes the bar when dropped.
pub(crate) struct Watch(ProgressBar);

struct State {
    /// When the current step was first seen, and how far it had come then and since.
    step_start: (Instant, u64),
    last: (u64, u64),
}

impl Watch {
    /// `advice` says how to ask for less.
    pub(crate) fn start(advice: impl Into<String>) -> (Self, Monitor) {
        let advice = advice.into();
        // It draws only on a terminal.
        let bar = ProgressBar::no_length();
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} {msg}") {
            bar.set_style(style);
        }
        let (started, shown) = (Instant::now(), bar.clone());
        let state = Mutex::new(State { step_start: (started, 0), last: (0, 0) });
        let has_announced = AtomicBool::new(false);
        let monitor = Monitor::new(move |Progress { unit, done, total, later, .. }| {
            // Fits only offer to cancel, which is still a chance to say that the work goes on.
            if started.elapsed() > LONG && !has_announced.swap(true, Ordering::Relaxed) {
                let (spent, unit) =
                    (HumanDuration(started.elapsed()), if total == 0 { "fits" } else { unit });
                shown.suspend(|| {
                    crate::tell(&format!("note: still working after {spent}, on {unit}. {advice}"))
                });
            }
            if total == 0 {
                return ControlFlow::Continue(());
            }
            let mut state = state.lock().unwrap_or_else(PoisonError::into_inner);
            if total != state.last.1 || state.last.0 == total {
                state.step_start = (Instant::now(), done);
            }
            state.last = (done, total);
            let (elapsed, advance) = (state.step_start.0.elapsed(), done.saturating_sub(state.step_start.1));
            let to_come = total.saturating_sub(done) as f64 + later * total as f64;
            let left = Duration::try_from_secs_f64(elapsed.as_secs_f64() * to_come / advance as f64).ok();
            if let Some(left) = left.filter(|&left| left > LONG && elapsed > 2 * QUIET)
                && !has_announced.swap(true, Ordering::Relaxed)
            {
                shown.suspend(|| {
                    crate::tell(&format!(
                        "note: the {unit} will take about {} more. {advice}",
                        HumanDuration(left)
                    ))
                });
            }
            if started.elapsed() > QUIET {
                shown.set_length(total);
                shown.set_position(done);
                shown.set_message(
                    left.map_or(unit.into(), |left| format!("{unit}, {} left", HumanDuration(left))),
                );
            }
            ControlFlow::Continue(())
        });
        (Self(bar), monitor)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
